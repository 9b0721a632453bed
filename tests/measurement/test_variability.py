"""The arithmetic, on tables of beats whose intervals are known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, signal

from skecg._chain.intervals import nn_intervals
from skecg.measurement import Settings, _spectrum, columns, measure_windows

HUMAN = Settings.of("human")
NO_EPISODES = pd.DataFrame({"start": [], "end": [], "kind": []})


def beats_of(rr, **columns):
    beats = pd.DataFrame({"time": 0.1 + np.cumsum(rr), "rr": np.r_[np.nan, rr[1:]]}).assign(
        type="normal", type_confidence=1.0, normal_chance=1.0, time_error=0.0
    )
    beats = beats.assign(irregular=False, rhythm="sinus", skips_beat=False)
    beats = beats.assign(**columns)
    return beats.assign(nn=nn_intervals(beats))


def breathing(seed, seconds=300, scale=1.0, mean=0.8):
    """Intervals with 800 ms² at 0.1 Hz and 450 ms² at 0.25 Hz, and a little noise."""
    rng, rr = np.random.RandomState(seed), []
    phases = rng.uniform(0, 7, 2)
    while (time := sum(rr)) < seconds - 1.1:
        waves = [0.04, 0.03] @ np.sin(2 * np.pi * np.array([0.1, 0.25]) * time + phases)
        rr.append(mean + waves + rng.normal(0, 0.003))
    return np.array(rr) / scale


def row_of(beats, duration=300, settings=HUMAN):
    return measure_windows(beats, NO_EPISODES, duration, None, settings).iloc[0]


def test_the_pause_of_a_premature_beat_after_a_gap_lies_within_the_error():
    rr = breathing(0, seconds=60)
    true = row_of(beats_of(rr), 60)["rmssd_ms"]
    rr[30:32] = 0.55, 1.2
    seen = np.where(np.isin(np.arange(len(rr)), [0, 29, 30]), np.nan, rr)
    row = row_of(beats_of(rr).assign(rr=seen, nn=seen), 60)
    assert 5 < row["rmssd_ms"] - true < row["rmssd_ms_error"]


def test_premature_beats_widen_the_error_until_they_are_reviewed():
    rr = breathing(0)
    early = np.arange(len(rr)) % 40 == 20
    typed = {"type": np.where(early, "supraventricular", "normal"), "normal_chance": 1.0 - early}
    found, reviewed = (row_of(beats_of(rr, **typed, type_confidence=c)) for c in (0.99, 1.0))
    assert found["rmssd_ms"] == reviewed["rmssd_ms"]
    assert found["rmssd_ms_error"] > 0.25 * found["rmssd_ms"] > 5 * reviewed["rmssd_ms_error"]


def test_powers_are_those_of_the_waves_that_were_put_in():
    row = row_of(beats_of(breathing(0)))
    assert row[["lf_ms2", "hf_ms2", "lf_hf"]].tolist() == pytest.approx([800, 450, 1.78], rel=0.05)
    assert row["heart_rate_bpm"] == pytest.approx(75, abs=0.2)
    assert (row["rhythm"], row["reason"]) == ("sinus", "")


def test_clean_intervals_give_what_neurokit_gives():
    with warnings.catch_warnings(action="ignore"):
        nk = pytest.importorskip("neurokit2")
        beats = beats_of(breathing(1))
        known = beats.dropna(subset="nn")
        intervals = {"RRI": 1000 * known["nn"].to_numpy(), "RRI_Time": known["time"].to_numpy()}
        theirs = nk.hrv_time(intervals).join(nk.hrv_frequency(intervals, normalize=False))
        theirs = theirs.join(nk.hrv_nonlinear(intervals)).iloc[0]
    ours = row_of(beats)
    assert ours[
        ["mean_nn_ms", "sdnn_ms", "rmssd_ms", "sd1_ms", "sd2_ms"]
    ].tolist() == pytest.approx(
        theirs[["HRV_MeanNN", "HRV_SDNN", "HRV_RMSSD", "HRV_SD1", "HRV_SD2"]].tolist()
    )
    assert ours["pnn50_percent"] == pytest.approx(theirs["HRV_pNN50"], abs=0.1)
    assert ours[["lf_ms2", "hf_ms2"]].tolist() == pytest.approx(
        theirs[["HRV_LF", "HRV_HF"]].tolist(), rel=0.1
    )


def test_missing_intervals_bias_nothing_and_lie_within_the_error():
    names, ratios, covered = ["sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "heart_rate_bpm"], [], []
    for seed in range(12):
        rr = breathing(seed)
        lost = np.convolve(np.random.RandomState(seed).rand(len(rr)) < 0.1, np.ones(3), "same") > 0
        whole, holed = row_of(beats_of(rr)), row_of(beats_of(rr).mask(_cells(lost, beats_of(rr))))
        assert 60 < holed["counted_percent"] < 85
        ratios.append([holed[name] / whole[name] for name in names])
        covered += [abs(holed[name] - whole[name]) <= holed[f"{name}_error"] for name in names]
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.04)
    assert np.mean(covered) >= 0.9


def _cells(lost, beats):
    return lost[:, None] & beats.columns.isin(["rr", "nn"])


def with_ectopy(normal_chance):
    rr = breathing(2)
    early = np.isin(np.arange(len(rr)), [50, 120, 200, 310])
    rr = rr - 0.15 * early + 0.15 * np.roll(early, 1)
    types, chances = np.where(early, "ventricular", "normal"), np.where(early, normal_chance, 1)
    confidence = np.where(early, 1 - normal_chance, 1)
    return row_of(beats_of(rr, type=types, normal_chance=chances, type_confidence=confidence))


def test_ectopic_beats_leave_the_value_and_doubt_widens_the_error():
    plain, sure, doubtful = row_of(beats_of(breathing(2))), with_ectopy(0.0), with_ectopy(0.3)
    assert sure["rmssd_ms"] == doubtful["rmssd_ms"] == pytest.approx(plain["rmssd_ms"], rel=0.02)
    assert doubtful["rmssd_ms_error"] > 10 * sure["rmssd_ms_error"]
    assert sure["ventricular_percent"] == pytest.approx(400 / sure["n_beats"])


@pytest.mark.parametrize(
    ("columns", "rhythm"), [({"rhythm": "irregular"}, "irregular"), ({"type": "paced"}, "paced")]
)
def test_a_rhythm_that_is_not_sinus_has_a_rate_and_no_variability(columns, rhythm):
    row = row_of(beats_of(breathing(3), **columns))
    assert row["rhythm"] == rhythm and rhythm in row["reason"]
    assert row["heart_rate_bpm"] == pytest.approx(75, abs=0.2)
    assert row[["sdnn_ms", "rmssd_ms", "pnn50_percent", "lf_ms2", "hf_ms2"]].isna().all()


@pytest.mark.parametrize("window", [1, 2, 5, 10, 45, 100, 299.9, 1000])
def test_every_missing_value_has_a_reason_and_every_other_an_error(window):
    beats = beats_of(breathing(4, 120))
    beats.loc[40:70, ["rr", "nn"]] = np.nan
    table = measure_windows(beats, NO_EPISODES, 150, window, HUMAN)
    assert list(table) == columns(HUMAN) and table["end"].iloc[-1] == 150
    assert table["n_beats"].sum() == len(beats)
    of_time = "heart_rate_bpm", "sdnn_ms", "rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms"
    for name in (*of_time, *["hf_ms2"] * (window > 32), *["lf_ms2", "lf_hf"] * (window > 119)):
        assert table[name].isna().equals(table[f"{name}_error"].isna())
        assert (table.loc[table[name].isna(), "reason"] != "").all()


def test_bands_follow_the_species():
    beats = beats_of(breathing(5, scale=6))
    assert np.isnan(row_of(beats, 50)["lf_ms2"])
    mouse = row_of(beats, 50, Settings.of("mouse"))
    assert mouse[["lf_ms2", "hf_ms2"]].tolist() == pytest.approx([800 / 36, 450 / 36], rel=0.08)
    with pytest.raises(ValueError, match="three rising frequencies"):
        Settings.of("human", (0.15, 0.04, 0.4))


def sines(waves, trend=0.0, seconds=300):
    """Intervals around 0.8 s. Each wave is an amplitude in ms and a frequency."""
    rr, time = [], 0.0
    while time < seconds - 1.3:
        swing = sum(ms / 1000 * np.sin(2 * np.pi * hertz * time + ms) for ms, hertz in waves)
        rr.append(0.8 + trend * (time / seconds - 0.5) + swing)
        time += rr[-1]
    return np.array(rr)


def with_holes(rr, chance, length, seed=0):
    starts = np.random.RandomState(seed).rand(len(rr)) < chance
    beats = beats_of(rr)
    return beats.mask(_cells(np.convolve(starts, np.ones(length), "same") > 0, beats))


@pytest.mark.parametrize(("chance", "length"), [(0, 1), (0.02, 2), (0.1, 3), (0.008, 20)])
@pytest.mark.parametrize(
    ("waves", "trend", "powers"),
    [
        ([(80, 0.1017), (5, 0.25)], 0, [3200, 12.5]),
        ([(80, 0.0217), (15, 0.1), (10, 0.25)], 0, [112.5, 50]),
        ([(100, 0.005), (10, 0.1), (5, 0.25)], 0, [50, 12.5]),
        ([(10, 0.1), (5, 0.25)], 0.3, [50, 12.5]),
        ([(40, 0.135), (10, 0.17)], 0, [800, 50]),
        ([(20, 0.05), (20, 0.38)], 0, [200, 200]),
    ],
)
def test_no_wave_leaks_into_another_band(waves, trend, powers, chance, length):
    row = row_of(with_holes(sines(waves, trend), chance, length))
    for name, power in zip(("lf_ms2", "hf_ms2"), powers, strict=True):
        assert abs(row[name] - power) <= min(0.1 * power, row[f"{name}_error"])


@pytest.mark.parametrize("seconds", [60, 120, 205, 1000])
def test_nor_in_a_window_of_another_length(seconds):
    row = row_of(beats_of(sines([(80, 0.1017), (5, 0.25)], seconds=seconds)), seconds)
    assert row["hf_ms2"] == pytest.approx(12.5, rel=0.1)


@pytest.fixture
def whole_windows(real):
    """The annotated intervals of five-minute windows that hold only normal beats."""
    data, found = real("mitdb", records=(101, 103, 112, 115, 117, 121, 122), lead=0), []
    for beats, symbols in zip(data.beats, data.symbols, strict=True):
        for own in (beats // (300 * data.fs) == k for k in range(6)):
            found += [np.diff(beats[own]) / data.fs] * all(symbols[own] == "N")
    assert len(found) > 20
    return found


def test_real_windows_agree_with_welchs_method(whole_windows):
    def welch(rr):
        time = np.cumsum(rr)
        even = interpolate.CubicSpline(time, 1000 * rr)(np.arange(time[0], time[-1], 0.25))
        hertz, density = signal.welch(even, 4, "hann", 780, 585, 8192, "linear")
        return np.histogram(hertz, [0.04, 0.15, 0.4], weights=hertz[1] * density)[0]

    ours = [row_of(beats_of(rr))[["lf_ms2", "hf_ms2"]].to_numpy(float) for rr in whole_windows]
    ratios = np.array(ours) / [welch(rr) for rr in whole_windows]
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.05)
    assert np.mean(np.abs(ratios - 1) < 0.1) >= 0.9


def test_the_error_of_a_real_spectrum_covers_its_holes(whole_windows):
    held = [
        abs(holed[name] - row_of(beats_of(rr))[name]) <= holed[f"{name}_error"]
        for seed, rr in enumerate(whole_windows)
        for holed in [row_of(with_holes(rr, 0.05, 3, seed))]
        for name in ("lf_ms2", "hf_ms2")
    ]
    assert np.mean(held) >= 0.9


def test_whole_intervals_need_no_model_of_holes(monkeypatch):
    monkeypatch.delattr(_spectrum, "_missing_values")
    assert row_of(beats_of(breathing(0)))["lf_ms2"] == pytest.approx(800, rel=0.05)


@pytest.mark.parametrize(
    ("species", "limit"), [(None, 50), ("dog", 25), ("rabbit", 17), ("mouse", 5), (2.5, 20)]
)
def test_pnn_has_the_limit_of_its_species_in_its_name(species, limit):
    steps = np.tile([0.9, -0.9, 0.9, -0.9, 0.9, -0.9, 1.1, -1.1], 20) * limit / 1000
    row = row_of(beats_of(0.3 + np.cumsum(steps)), 50, Settings.of(species))
    assert row.filter(regex=r"^pnn\d+_percent$").to_dict() == {
        f"pnn{limit}_percent": pytest.approx(25, abs=1)
    }


@pytest.mark.parametrize(("last", "pooled"), [(12, False), (150, False), (280, True)])
def test_a_short_last_window_has_a_rate_and_no_variability(last, pooled):
    row = measure_windows(
        beats_of(breathing(6, 300 + last)), NO_EPISODES, 300 + last, 300, HUMAN
    ).iloc[-1]
    variability = row[["sdnn_ms", "rmssd_ms", "pnn50_percent", "lf_ms2", "hf_ms2", "lf_hf"]]
    assert variability.notna().tolist() == [pooled] * 6
    assert (f"{last} s cannot be pooled" in row["reason"]) != pooled
    assert row[["heart_rate_bpm", "mean_nn_ms"]].tolist() == pytest.approx([75, 800], rel=0.02)


def test_a_window_whose_signal_ends_early_has_no_sdnn():
    row = row_of(beats_of(breathing(7, 60)))
    assert np.isnan(row["sdnn_ms"]) and "no SDNN" in row["reason"] and row["rmssd_ms"] > 0


def test_a_value_that_is_smaller_than_its_error_is_not_given():
    rr = sines([(10, 0.1), (5, 0.25)], seconds=60)
    early = np.arange(len(rr)) == 30
    rr = rr - 0.3 * early + 0.3 * np.roll(early, 1)
    row = row_of(beats_of(rr, normal_chance=np.where(early, 0.3, 1)), 60)
    assert row[["sdnn_ms", "rmssd_ms", "rmssd_ms_error", "hf_ms2"]].isna().all()
    assert "too large for rmssd_ms" in row["reason"]
    assert row["mean_nn_ms"] == pytest.approx(800, abs=2)


def test_a_few_short_holes_never_throw_a_real_spectrum_far_off(whole_windows):
    def powers(rr, kept):
        times, bands = np.cumsum(rr), [(0.04, 0.15), (0.15, 0.4)]
        return _spectrum.band_powers(times[kept], rr[kept], 0, times[-1], bands).powers

    rng = np.random.RandomState(0)
    for rr in 4 * [whole[:230] for whole in whole_windows]:
        kept = np.convolve(rng.rand(len(rr)) < 0.02, [1, 1], "same") == 0
        assert powers(rr, kept) == pytest.approx(powers(rr, rr > 0), rel=0.4)
