import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from benchmarks.protocol import clean_minutes, noise_source, noisy_copy
from benchmarks.snr import FAITHFUL, LEVELS, TABLE_1, accuracy, errors, mix
from skecg._dsp.filters import bandpass
from skecg.datasets import simulate_cohort, simulate_ecg, simulate_noise
from skecg.detection import make_noise_detector
from skecg.preprocessing import add_noise
from skecg.snr import BaselineSNR, ResidualSNR, TimeFrequencySNR, grade_snr
from skecg.snr._noise_model import BRIDGES, Scale, extrapolate
from skecg.snr._time_frequency import decompose
from training.splits import held_out

each = pytest.mark.parametrize("cls", [TimeFrequencySNR, BaselineSNR, ResidualSNR])


def mixed(snr, fs=500, kind="white", seconds=20):
    clean = bandpass(simulate_ecg(seconds, fs).signals, fs, 0.5, None)
    return clean, add_noise(clean, simulate_noise(kind, clean.shape[1], fs), snr)


@each
@pytest.mark.parametrize("fs", [100, 128, 360, 500, 1000])
def test_white_noise_is_measured_at_any_rate(cls, fs):
    clean, X = mixed(10, fs)
    estimator = cls(fs, window=None)
    assert_allclose(estimator.transform(X), 10, atol=1.2)
    assert_allclose(estimator.noise_level(X), np.std(X - clean), rtol=0.15)
    assert_allclose(estimator.transform(5 - 1e3 * X), estimator.transform(X), atol=0.05)


@each
def test_the_window_follows_a_burst(cls):
    X = mixed(30)[1]
    X[:, 4000:6500] = mixed(0)[1][:, 4000:6500]
    grades = cls(500, window=2).grade(X)[0]
    assert set(grades[500:3000]) == {2}
    assert set(grades[4600:5900]) == {0}
    assert cls(500, window=2).grade(X, full=50, qrs_only=-10)[0, [2000, 5000]].tolist() == [1, 1]


@each
@pytest.mark.parametrize("kind", ["flat", "white", "muscle", "wander", "mains"])
def test_a_stretch_without_beats_is_low(cls, kind):
    X = mixed(25, seconds=30)[1]
    X[0, 5000:10_000] = 0 if kind == "flat" else 0.05 * simulate_noise(kind, 5000, 500)
    snr = cls(500, window=2).transform(X)[0]
    assert np.median(snr[6000:9000]) < 0
    assert np.median(snr[:4000]) > 18
    assert cls(500, window=None).transform(X[:, 5000:10_000]).max() < 3


@each
def test_a_gap_does_not_pass_for_silence(cls):
    X = mixed(10)[1]
    X[0, 3000:7000] = np.nan
    assert np.nanmean(cls(500, window=None).transform(X)) == pytest.approx(10, abs=1.2)


def test_atoms_hold_the_signals_power():
    x = bandpass(simulate_noise("white", 36_000, 360), 360, 8, 150)
    assert sum(np.mean(a**2) for _, _, a in decompose(x, 360)) == pytest.approx(x.var(), rel=0.02)


def test_extrapolation_is_the_parabola_through_three_scales():
    times = np.arange(64) / 250
    upper = [
        Scale(low, times, times, times, np.full(64, magnitude**2 * low))
        for low, magnitude in ((125, 1), (62.5, 4), (31.25, 9))
    ]
    assert_allclose(extrapolate(upper, times[::8], 1, on_energy=False), 16**2 * 15.625)
    assert_allclose(extrapolate(upper, times[::16], 2, on_energy=False), 25**2 * 7.8125)


@pytest.mark.parametrize(("energies", "expected"), [((1, 4, 9), 16), ((9, 8, 1), 0)])
def test_a_parabola_on_energy_stops_at_zero(energies, expected):
    times = np.arange(64) / 250
    upper = [
        Scale(low, times, times, times, np.full(64, energy * low))
        for low, energy in zip((125, 62.5, 31.25), energies, strict=True)
    ]
    assert_allclose(extrapolate(upper, times[::8], 1, on_energy=True), expected * 15.625)


def test_splines_on_energy_by_hand():
    times = np.arange(20.0)
    measured, signs = (times < 6) | (times > 13), (-1) ** times
    bowl = (times - 9.5) ** 2 - 4
    atoms = signs * np.sqrt(np.abs(bowl))
    assert_allclose(BRIDGES["energy-spline"](times, atoms, measured), bowl.clip(0), atol=1e-9)
    assert_allclose(BRIDGES["monotone-spline"](times, atoms, measured), bowl.clip(bowl[5]))


@pytest.mark.parametrize("lower_scales", ["beats", "energy-quadratic"])
@pytest.mark.parametrize("fs", [128, 500, 1000])
def test_the_model_ends_at_the_last_scale(lower_scales, fs):
    x = mixed(10, fs, seconds=5)[1][0]
    for last, edge in ((4, 15.625), (5, 7.8125), (6, 3.90625)):
        estimator = TimeFrequencySNR(fs, lower_scales=lower_scales, last_scale=last)
        assert estimator.plane(x).scales[-1].low == edge


def test_the_curve_closes_the_upper_scales_only_around_the_qrs():
    ecg = simulate_ecg(10, 500, heart_rate=60)
    plane = TimeFrequencySNR(500).plane(ecg.signals[0])
    assert (plane.bandwidth[ecg.beats] > 125).all()
    assert plane.scales[0].measured.mean() > 0.75


def test_splines_on_signed_atoms_overshoot_and_the_default_does_not():
    X = mixed(10)[1]
    assert TimeFrequencySNR(500, None, bridge="spline").transform(X)[0, 0] < 7
    parabola = TimeFrequencySNR(500, None, lower_scales="quadratic").transform(X)[0, 0]
    assert parabola == pytest.approx(10, abs=3)


def test_it_is_a_base_signal():
    data = simulate_cohort(3, 20, kinds=("muscle",))
    detector = make_noise_detector(360, TimeFrequencySNR(360, 0.5))
    assert detector.score(data.X, data.y) > 0.95
    assert np.mean(detector.predict(data.X) == data.y) > 0.8


def test_grades_and_score():
    assert_array_equal(grade_snr([[1, 6], [20, np.nan]]), [[0, 1], [2, 0]])
    with pytest.raises(ValueError, match="qrs_only"):
        grade_snr([1.0], full=3)
    X = mixed(10)[1]
    assert -1 < BaselineSNR(500, None).score(X, np.full(X.shape, 10.0)) < 0


def test_floor_on_ludb(real):
    real("nstdb")
    ludb = real("ludb")
    clean = bandpass(ludb.X[held_out(ludb.groups), 1], 500, 0.5, None)
    X = add_noise(clean, bandpass(noise_source("muscle", 500), 500, 5, None), 7)
    assert np.abs(TimeFrequencySNR(500, None).transform(X) - 7).mean() < 0.9


def test_the_papers_method_measures_muscle_noise(real):
    real("nstdb")
    ludb = real("ludb")
    clean = bandpass(ludb.X[held_out(ludb.groups), 1][::3], 500, 0.5, None)
    muscle = bandpass(noise_source("muscle", 500), 500, 5, None)
    trials = [mix(clean, muscle, 1, snr) for snr in LEVELS]
    assert errors(TimeFrequencySNR(500, None, **FAITHFUL), clean, trials).mean() < 2


def test_our_accuracy_turns_the_papers_table_into_its_errors():
    percent = np.array([row[-1] for row in TABLE_1.values()])
    error = np.linspace(3, 0, 3001)
    in_db = np.interp(percent, accuracy(error), error)
    assert_allclose([in_db[:2].mean(), in_db[2:].mean()], [0.64, 0.95], atol=0.005)


@pytest.mark.parametrize("kind", ["muscle", "electrode", "wander", "mains"])
def test_estimate_snr_sees_wander_and_mains(real, kind):
    real("nstdb")
    real("mitdb", records=("101",))
    X = noisy_copy(clean_minutes(1)[0], kind, 8)
    assert np.abs(skecg.estimate_snr(X, 360, window=None) - 8).mean() < 1.5


def test_a_t_wave_at_the_start_or_after_a_gap_is_not_noise():
    ecg = simulate_ecg(30, 250)
    x = ecg.signals[0]
    x[ecg.beats[15] - 60 : ecg.beats[15] + 20] = np.nan
    assert np.nanmin(skecg.estimate_snr(x[ecg.beats[0] + 20 :], 250)) > 18
