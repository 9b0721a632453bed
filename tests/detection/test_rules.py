import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skecg import detection
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.detection import CombinedDetector, FlatLineDetector, MainsDetector, assess_quality


def spoiled(kind, fs=360):
    """40 s with one artefact, and the seconds that it spans."""
    rng = np.random.RandomState(0)
    x = simulate_ecg(40, fs, heart_rate=70, random_state=1).signals[0]
    x = x + 0.008 * rng.normal(size=len(x))
    span, times = slice(20 * fs, 24 * fs), (20, 24)
    if kind == "flat":
        x[span] = 0.0
    elif kind == "rail":
        x[span] = 5.0
    elif kind == "jump":
        x[22 * fs :] += 3
        times = (21.9, 22.1)
    elif kind == "spike":
        beats = simulate_ecg(40, fs, heart_rate=70, random_state=1).beats
        at = beats[25] + int(0.5 * fs)
        x[at] += 3
        times = (at / fs, (at + 1) / fs)
    else:
        size = {"wander": 4.0, "motion": 0.6}.get(kind, 0.35)
        noise = simulate_noise(kind, 4 * fs, fs, random_state=3)
        x[span] += size * noise * (np.hanning(4 * fs) if kind == "wander" else 1)
    return x, times


RULES = [
    (detection.FlatLineDetector, "flat"),
    (detection.RailDetector, "rail"),
    (detection.JumpDetector, "jump"),
    (detection.SpikeDetector, "spike"),
    (detection.MainsDetector, "mains"),
    (detection.BeatLikenessDetector, "motion"),
]


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize(("rule", "kind"), RULES)
def test_each_rule_finds_its_artefact_and_little_else(rule, kind, fs):
    x, (start, end) = spoiled(kind, fs)
    mask = rule(fs).predict(x[None])[0]
    assert mask[round(start * fs) : round(end * fs)].mean() > 0.7
    assert not mask[: 18 * fs].any()
    assert not mask[26 * fs :].any()


@pytest.mark.parametrize(("rule", "kind"), RULES)
def test_rules_ignore_gain_offset_and_polarity(rule, kind):
    x = spoiled(kind)[0][None]
    assert np.mean(rule(360).predict(x) != rule(360).predict(2000 - 700 * x)) < 1e-3


def test_rules_leave_most_of_a_real_record_alone(toy_ecg):
    for rule, _ in RULES:
        assert rule(360).predict(toy_ecg[None]).mean() < 0.12, rule


def test_combination_rules():
    X = np.array([spoiled("flat")[0], spoiled("mains")[0]])
    members = [("flat", FlatLineDetector(360)), ("hum", MainsDetector(360))]
    members.append(("fast", detection.make_noise_detector(360)))
    masks = np.array([detector.predict(X) for _, detector in members])
    for rule, least in (("any", 1), ("majority", 2), ("all", 3)):
        assert_array_equal(
            CombinedDetector(360, members, rule=rule).predict(X), masks.sum(axis=0) >= least
        )
    mean = np.mean([detector.decision_function(X) for _, detector in members], axis=0)
    assert_allclose(CombinedDetector(360, members, rule="mean").decision_function(X), mean)


def test_members_are_tuned_by_name_and_checked():
    both = CombinedDetector(360, [("flat", FlatLineDetector(360)), ("hum", MainsDetector(360))])
    assert set(both.search_space()) == {"flat__duration", "hum__window"}
    assert clone(both).set_params(hum__window=2).get_params()["hum__window"] == 2
    assert both.get_params()["hum__window"] == 1
    with pytest.raises(ValueError, match="same rate"):
        both.set_params(hum=MainsDetector(250)).predict(np.zeros((1, 900)))


@pytest.mark.parametrize("kind", ["flat", "rail", "jump", "mains", "muscle", "motion", "wander"])
def test_regions_name_their_cause(kind):
    x, (start, end) = spoiled(kind)
    regions = assess_quality(x, 360).regions
    inside = regions[(regions.start < end) & (regions.end > start)]
    assert inside.sort_values("duration").cause.iloc[-1] == kind
    assert inside.score.between(0.5, 1).all()


def test_any_detector_gets_causes():
    regions = assess_quality(
        spoiled("spike")[0], 360, detector=detection.SpikeDetector(360)
    ).regions
    assert regions.cause.tolist() == ["spike"]


def test_a_region_across_pieces_stays_one():
    x = np.tile(simulate_ecg(60, 100, random_state=1).signals[0], 21)
    x[107_000:109_000] = 0
    regions = assess_quality(x, 100).regions.query("duration > 5")
    assert regions.cause.tolist() == ["flat"]
    assert_allclose(regions[["start", "end"]].values, [[1070, 1090]], atol=0.7, rtol=0)


def test_summary_and_verdict():
    good, hole = (simulate_ecg(40, 360, random_state=k).signals[0] for k in (1, 2))
    hole[3600:7200] = np.nan
    quality = assess_quality([good, hole], 360, leads=["I", "II"])
    assert_allclose(quality.leads.loc["I"], [1, 40, 0])
    assert_allclose(quality.leads.loc["II"], [0.75, 20, 20], atol=0.5, rtol=0)
    assert quality.leads.usable["II"] == 1 - quality.mask[1].mean()
    assert quality.score == pytest.approx(0.25 / 2**0.5, abs=0.01)
    assert assess_quality([good] * 11 + [hole], 360).acceptable
    dead = assess_quality([good, np.zeros(len(good))], 360)
    assert not dead.acceptable
    assert dead.regions[["lead", "start", "end", "cause"]].values.tolist() == [[1, 0, 40, "flat"]]
    assert dead.leads.longest_clean[1] == 0


def test_a_detector_for_another_rate_is_refused():
    with pytest.raises(ValueError, match="made for 250 Hz"):
        assess_quality(np.zeros(999), 360, detector=detection.make_noise_detector(250))
