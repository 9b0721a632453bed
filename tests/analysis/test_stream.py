import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skecg
from benchmarks.stream import joined
from skecg._dsp.arrays import runs_to_mask
from skecg.datasets import get_data_home, simulate_ecg, simulate_noise
from skecg.io import read
from skecg.metrics import beat_counts

FS = 250
BY_SAMPLE = ("grade", "snr", "clean", "std")


@pytest.fixture(scope="module")
def x():
    leads = simulate_ecg(24, FS, n_leads=2, random_state=2).signals
    leads[0, 2000:3000] += simulate_noise("muscle", 1000, FS, random_state=0)
    leads[:, 4000:4300] = np.nan
    return leads


def streamed(x, ends, fs=FS, **options):
    stream = skecg.Stream(fs, **options)
    return [stream.push(chunk) for chunk in np.split(x, ends, axis=-1)] + [stream.close()]


@pytest.fixture(scope="module")
def whole(x):
    return joined(streamed(x, []))


def assert_same(result, expected):
    for name in BY_SAMPLE:
        assert_array_equal(result[name], expected[name])
    pd.testing.assert_frame_equal(result.beats, expected.beats)
    pd.testing.assert_frame_equal(result.regions, expected.regions)


@pytest.mark.parametrize("n_chunks", [3, 700])
def test_the_chunks_change_nothing_and_each_part_is_in_time(x, whole, n_chunks):
    ends = np.sort(np.random.RandomState(0).randint(x.shape[1], size=n_chunks))
    parts = streamed(x, ends)
    assert_same(joined(parts), whole)
    assert [part.start for part in parts[1:]] == [part.stop for part in parts[:-1]]
    for part, pushed in zip(parts, ends, strict=False):
        assert pushed - part.stop <= 3 * FS
        assert part.beats["sample"].between(part.start, part.stop - 1).all()


def test_it_gives_what_analyze_gives(x, whole):
    offline = skecg.analyze(x, FS)
    assert whole.grade.shape == x.shape
    assert whole.beats.dtypes.equals(offline.beats.dtypes)
    assert whole.regions.dtypes.equals(offline.regions.dtypes)
    assert np.abs(whole.beats["time"] - offline.beats["time"]).max() < 0.03
    assert np.abs(whole.beats["rr"] - offline.beats["rr"]).max() < 0.01
    assert whole.beats["nn"].count() >= offline.beats["nn"].count() - 2
    assert_array_equal(np.isnan(whole.clean), np.isnan(x))
    assert {"gap", "muscle"} <= set(whole.regions["cause"])
    for lead, own in whole.regions.groupby("lead"):
        starts, stops = np.rint(own[["start", "end"]].to_numpy().T * FS).astype(int)
        assert_array_equal(runs_to_mask(starts, stops, x.shape[1]), whole.grade[lead] < 2)


def test_a_pickled_stream_goes_on_and_a_bad_chunk_changes_nothing(x, whole):
    stream = skecg.Stream(FS)
    parts = [stream.push(x[:, :2600])]
    for chunk in (x[0, :9], x[:, :9].T, np.full((2, 900), np.inf), "abc", [[1, 2], [3]], x[None]):
        with pytest.raises(ValueError, match="chunk"):
            stream.push(chunk)
    stream = pickle.loads(pickle.dumps(stream))
    assert_same(joined([*parts, stream.push(x[:, 2600:]), stream.close()]), whole)
    assert stream.close().grade.shape == (2, 0)
    with pytest.raises(ValueError, match="closed"):
        stream.push(x)


def test_it_holds_no_more_as_it_goes_on():
    stream, sizes = skecg.Stream(100, delay=6), []
    for chunk in np.split(simulate_ecg(240, 100).signals[0], 4):
        stream.push(chunk + (np.arange(len(chunk)) % 700 < 100) * np.sin(chunk * 99))
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes) < 1.3 * sizes[0]


@pytest.mark.parametrize("n", [0, 1, 40])
def test_a_stream_of_any_length_ends(n):
    result = joined(streamed(np.zeros(n, np.float32), []))
    assert (result.grade.tolist(), len(result.beats)) == ([0] * n, 0)
    assert result.clean.dtype == np.float32 or not n


@pytest.mark.parametrize("trouble", ["gap", "loose", "smaller", "larger"])
def test_it_recovers_by_itself(trouble):
    ecg = simulate_ecg(60, FS, random_state=1)
    x, noise = ecg.signals[0], 3 * simulate_noise("motion", 20 * FS, FS, random_state=0)
    if trouble in ("gap", "loose"):
        x[10 * FS : 30 * FS] = np.nan if trouble == "gap" else noise
    else:
        x[30 * FS :] *= 0.2 if trouble == "smaller" else 5
    beats = joined(streamed(x, [], leads=["II"])).beats
    late = beats[beats["time"] > 40]
    assert beat_counts(ecg.beats[ecg.beats > 40 * FS], late["sample"], FS).f1 == 1
    assert late["rr"].notna().mean() > 0.9
    assert trouble in ("smaller", "larger") or not beats["rr"][beats["time"].between(11, 30)].any()


def test_a_pause_is_graded_low_while_its_end_is_unknown():
    ecg = simulate_ecg(30, FS, heart_rate=60, random_state=1)
    x, start = ecg.signals[0], ecg.beats[15] + FS // 2
    x[start : start + 6 * FS] = x[start]
    x += np.random.RandomState(0).normal(0, 0.005, len(x))
    result = joined(streamed(x, []))
    assert not result.grade[start : start + 6 * FS].any()
    assert result.regions["cause"].str.startswith("look").any()


@pytest.mark.parametrize("end", [23.6, 24.0, 24.4])
def test_a_lead_that_was_filled_with_zeros_is_no_asystole(end):
    x = simulate_ecg(36, 130, random_state=0).signals[0]
    x[18 * 130 : round(end * 130)] = 0
    causes = set(joined(streamed(x, [], fs=130)).regions["cause"])
    assert "flat" in causes
    assert "look: possible asystole" not in causes


def test_a_small_heart_is_noticed_once():
    x = simulate_ecg(60, FS, heart_rate=90).signals[0]
    with pytest.warns(skecg.base.SpeciesWarning) as caught:
        beats = joined(streamed(x, [], fs=6 * FS)).beats
    assert (len(caught), len(beats)) == (1, pytest.approx(90, abs=3))


def test_it_agrees_with_analyze_on_a_noisy_record():
    if not (path := get_data_home() / "mitdb" / "105.hea").exists():
        pytest.skip("mitdb is not under SKECG_DATA")
    x = read(path, preload=False).signals[0, 1150 * 360 : 1330 * 360]
    result, offline = joined(streamed(x, [], fs=360)), skecg.analyze(x, 360)
    assert beat_counts(offline.beats["sample"], result.beats["sample"], 360).f1 > 0.98
    assert np.mean(result.grade == offline.grade) > 0.85
