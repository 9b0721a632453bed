"""Trust holds when the fault is no added noise. The real cases are those that users reported."""

import numpy as np
import pytest

import skecg
from benchmarks import fault_cases as cases
from benchmarks.faults import has_cause, right_intervals
from benchmarks.protocol import quiet_ptbxl_rows
from skecg._chain.findings import FINDINGS, NOT_AN_ECG
from skecg.base import RateWarning, TwoHeartsWarning
from skecg.datasets import get_data_home, simulate_ecg, simulate_noise
from skecg.detection import LearnedNoiseDetector, assess_quality
from skecg.metrics import beat_counts
from training.scenes import foreign

FS = 360


@pytest.fixture(scope="module")
def minute(real):
    """The first lead of a MIT-BIH record, and its beats."""

    def cut(record, seconds=60):
        data = real("mitdb", records=(record,), lead=0)
        beats = data.beats[0][data.beats[0] < seconds * FS]
        # It ends between two beats, as one that is cut in half can be found or not.
        return data.X[0][: (beats[-2] + beats[-1]) // 2], beats[:-1]

    return cut


@pytest.mark.parametrize("fill", cases.FILLS)
def test_a_filled_dropout_is_named_and_spoils_no_interval(minute, fill):
    x, beats = minute(100)
    x, lost = cases.with_dropouts(x, FS, fill)
    result = skecg.analyze(x, FS)
    right = right_intervals(result, beats)
    assert right.all() and len(right) > 35
    assert has_cause(result, ["dropout"])[lost].mean() > 0.9


@pytest.mark.parametrize("n_blocked", [1, 2, 10])
def test_p_waves_in_a_pause_are_no_beats_and_it_is_not_passed_over(minute, n_blocked):
    x, beats = minute(112)
    blocked = np.arange(30, 30 + n_blocked)
    x, left = cases.without_qrst(x, FS, beats, blocked, hiss=0.008), np.delete(beats, blocked)
    result = skecg.analyze(x, FS)
    assert beat_counts(left, skecg.find_r_peaks(x, FS), FS).fp == 0
    assert beat_counts(left, result.beats["sample"], FS).fp == 0
    is_trusted = result.beats["rr"].max() > 1.2
    assert is_trusted or has_cause(result, FINDINGS)[left[29] : left[30]].any()


def test_a_stimulators_pulses_are_not_left_at_grade_2(minute):
    x, beats = minute(103)
    added, at = cases.pulses(len(x), FS)
    result, plain = (skecg.analyze(own, FS) for own in (x + added, x))
    left = np.abs(result.clean - plain.clean)[at] > 1
    assert np.mean(left & (result.grade[at] == 2)) <= 0.02
    assert right_intervals(result, beats).all()


@pytest.mark.parametrize("species", ["horse", 0.6])
def test_a_horses_narrow_t_wave_is_no_beat(species):
    if not (get_data_home() / "formats" / "horse-strap.txt").exists():
        pytest.skip("formats is not under SKECG_DATA")
    (x, beats), fs = cases.horse(), cases.HORSE_FS
    assert beat_counts(beats, skecg.find_r_peaks(x, fs, species=species), fs).f1 >= 0.98
    right = right_intervals(skecg.analyze(x, fs, species=species), beats)
    assert right.all() and len(right) > 0.7 * len(beats)


def test_of_two_hearts_the_larger_is_followed_with_a_warning(minute):
    (x, beats), (other, its) = minute(103), minute(112, 120)
    added, _ = cases.second_heart(other, FS, its, like=x, size=0.6, speed=1.5)
    with pytest.warns(TwoHeartsWarning):
        result = skecg.analyze(x + added, FS)
    assert right_intervals(result, beats).all()
    assert beat_counts(beats, result.beats["sample"], FS).f1 > 0.95
    assert result.grade.max() < 2


def test_large_ectopic_beats_are_no_second_heart(real):
    data = real("svdb", records=("892",))
    for x, beats in zip(data.X, data.beats, strict=True):
        assert beat_counts(beats, skecg.find_r_peaks(x, data.fs), data.fs).f1 > 0.99


def test_a_slow_ventricular_tachycardia_is_neither_noise_nor_foreign(real):
    x = real("vfdb", records=("430",)).X[0][1660 * 250 :]
    detector = LearnedNoiseDetector.pretrained(175, species="human")
    quality = assess_quality(x, 175, detector=detector)
    assert NOT_AN_ECG not in set(quality.regions["cause"]) | set(quality.findings["cause"])
    assert quality.mask.mean() < 0.05


@pytest.mark.parametrize("seconds_of_ecg", [20, 280])
def test_a_channel_that_holds_a_heart_somewhere_is_no_finger_pulse(seconds_of_ecg):
    pulse = foreign.pulse_wave(np.random.RandomState(5), 290 * 100, 100)
    x = np.r_[pulse / np.ptp(pulse), simulate_ecg(seconds_of_ecg, 100).signals[0]]
    result = skecg.analyze(x, 100)
    assert NOT_AN_ECG not in set(result.regions["cause"])
    assert not result.grade[: 285 * 100].any()


def test_noise_in_a_named_lead_is_noise():
    x = simulate_noise("white", 5000, 250, random_state=0)
    assert set(skecg.analyze(x, 250).regions["cause"]) == {NOT_AN_ECG}
    assert NOT_AN_ECG not in set(skecg.analyze(x, 250, leads=["V2"]).regions["cause"])


@pytest.mark.parametrize(("factor", "word"), [(2, "half"), (0.5, "twice")])
def test_a_rate_that_is_plainly_wrong_gets_a_warning(minute, factor, word):
    with pytest.warns(RateWarning, match=f"{word} as long.*near 360 Hz"):
        skecg.analyze(minute(103)[0], factor * FS)


@pytest.mark.parametrize("fs", [100, 250, 360])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_level_baseline_of_a_simulated_ecg_is_no_dropout(fs, seed):
    assert skecg.analyze(simulate_ecg(20, fs, random_state=seed).signals[0], fs).regions.empty


def test_the_blurred_end_of_a_flat_line_is_no_asystole():
    x = simulate_ecg(300, 100, random_state=1).signals[0]
    x[15_000:15_600] = 0
    quality = assess_quality(x, 100)
    assert quality.findings.empty and quality.regions["cause"][0] == "flat"


@pytest.mark.parametrize("seed", range(3))
def test_swings_far_larger_than_the_heart_get_no_false_beat(minute, seed):
    x, beats = minute(100)
    x, wild = x.copy(), slice(20 * FS, 32 * FS)
    x[wild] += 8 * simulate_noise("motion", 12 * FS, FS, random_state=seed)
    found = skecg.find_r_peaks(x, FS)
    assert beat_counts(beats, found, FS).fp == 0
    outside = beats[(beats < wild.start - FS) | (beats > wild.stop + FS)]
    assert beat_counts(outside, found, FS).fn == 0


def test_a_strip_that_is_padded_by_its_last_value_keeps_its_last_seconds(real):
    data = real("ptbxl")
    X = data.X[quiet_ptbxl_rows(data)][:10, 1]
    assert np.all(X[:, -30:] == X[:, -1:])
    assert skecg.detect_noise(X, 500, purpose="beats")[:, -1000:].mean() < 0.05


def test_a_standstill_of_twenty_seconds_is_a_finding_beside_large_p_waves(real):
    data = real("mitdb", records="213", lead=0)
    x, beats = data.X[0][: 60 * 360], data.beats[0][data.beats[0] < 60 * 360]
    x = cases.without_qrst(x, 360, beats, np.arange(12, 52), hiss=0.008)
    result = skecg.analyze(x, 360)
    assert result.regions.query("start < 17 < end")["cause"].tolist() == ["look: pause"]
    assert result.episodes["kind"].tolist().count("pause") == 1
