import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skecg.base import UnitsWarning
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.detection import (
    EMDBaseSignal,
    FixedThreshold,
    HighpassBaseSignal,
    RegionStrategy,
    UniversalThreshold,
    WaveletBaseSignal,
    WienerBaseSignal,
    make_noise_detector,
)
from skecg.preprocessing import resample

BASES = ["bior1.5", "db2", "highpass", "emd", "wiener"]
COUNTS = 0.00375**2


@pytest.mark.parametrize(("wavelet", "level"), [("bior1.5", 1), ("db2", 3), ("sym8", 4)])
def test_wavelet_details_are_those_of_pywt_but_for_the_delay(toy_ecg, wavelet, level):
    x = toy_ecg[:2048].copy()
    ours = WaveletBaseSignal(wavelet, level).transform(x[None])[0]
    theirs = pywt.swt(x, wavelet, level)[0][1]
    assert min(np.abs(ours - np.roll(theirs, s))[300:-300].max() for s in range(-99, 99)) < 1e-12


@pytest.mark.parametrize(
    "base",
    [WaveletBaseSignal(w, k) for w in ("db2", "bior1.5", "db8") for k in (1, 4)]
    + [HighpassBaseSignal(360), WienerBaseSignal()],
    ids=repr,
)
def test_base_signals_line_up_with_the_input(base):
    x = np.zeros((1, 1001))
    x[0, 500] = 1
    energy = base.transform(x)[0] ** 2
    assert np.average(np.arange(1001), weights=energy) == pytest.approx(500, abs=0.75)


def test_wiener_weight_follows_equations_5_and_6(toy_ecg):
    x = toy_ecg[None, :400]
    detail = WaveletBaseSignal("db2").transform(x)[0]
    least = min(detail[200 - half : 201 + half].var() for half in (1, 2, 3, 4))
    assert WienerBaseSignal().transform(x)[0, 200] == pytest.approx(least / (least + 1))
    in_counts = WienerBaseSignal(noise_variance=COUNTS).transform(x)
    assert in_counts[0, 200] == pytest.approx(least / (least + COUNTS))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_both_wiener_readings_flag_the_same_burst_unfitted(dtype):
    X = simulate_ecg(20, 360).signals.astype(dtype)
    X[0, 3000:3900] += 0.15 * simulate_noise("muscle", 900, 360)
    mask = make_noise_detector(360, "wiener").predict(X)
    assert mask[0, 3000:3900].mean() > 0.95
    assert mask[0, np.r_[:3000, 3900:7200]].mean() < 0.05
    counts = make_noise_detector(360, WienerBaseSignal(noise_variance=COUNTS), FixedThreshold(0.8))
    assert_array_equal(counts.predict(X), mask)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("fs", [100, 360, 2000])
@pytest.mark.parametrize("noise", [0, 0.05, 0.5])
def test_the_wiener_weight_of_millivolts_does_not_warn(dtype, fs, noise):
    X = simulate_ecg(20, fs).signals + noise * simulate_noise("white", 20 * fs, fs)
    flagged = make_noise_detector(fs, "wiener").predict(X.astype(dtype)).mean()
    assert flagged == pytest.approx(float(noise > 0), abs=0.02)


@pytest.mark.parametrize("burst", [0, 0.3])
@pytest.mark.parametrize(
    ("variance", "threshold", "passes"),
    [(1, 0.8, "nothing"), (COUNTS, 5.6e-5, "nearly everything")],
)
def test_a_threshold_for_the_other_wiener_reading_warns(
    toy_ecg, burst, variance, threshold, passes
):
    X = toy_ecg[None, :7200].copy()
    X[0, 3000:3900] += burst * simulate_noise("white", 900, 360)
    base = WienerBaseSignal(noise_variance=variance)
    detector = make_pipeline(base, FixedThreshold(threshold), RegionStrategy(360))
    with pytest.warns(UserWarning, match=f"passes {passes}.*5.6e-5.*noise_variance=0.00375"):
        detector.predict(X)


def test_both_engines_give_the_same_auc(toy_ecg):
    x, y = toy_ecg[None, :1500].copy(), np.arange(1500)[None] // 300 == 2
    x[y] += 0.012 * simulate_noise("muscle", 300, 360)
    bases = (EMDBaseSignal(n_trials=2, engine=engine) for engine in ("compiled", "emd-signal"))
    ours, theirs = (make_noise_detector(360, base).score(x, y) for base in bases)
    assert theirs not in (0, 0.5, 1)
    assert ours == pytest.approx(theirs, abs=0.001)


@pytest.mark.parametrize("engine", ["compiled", "emd-signal"])
def test_first_mode_is_that_of_emd_signals_ceemdan(toy_ecg, engine):
    from PyEMD import CEEMDAN

    x = toy_ecg[:900].copy()
    peer = CEEMDAN(trials=3, epsilon=0.001, parallel=False, seed=0, std_thr=0.001, MAX_ITERATION=51)
    with np.errstate(all="ignore"):
        expected = peer(x, max_imf=1)[0]
    assert_allclose(
        EMDBaseSignal(n_trials=3, engine=engine).transform(x[None])[0], expected, atol=1e-9
    )


def test_thresholds_by_hand():
    x = np.array([[0.1, -0.2, 0.3, -4.0, np.nan]])
    assert_array_equal(FixedThreshold(0.3, output="hard").transform(x), [[0, 0, 0.3, -4, np.nan]])
    universal = 2 * 0.25 / 0.67449 * np.sqrt(2 * np.log(4))
    assert_allclose(UniversalThreshold(2).transform(x), np.abs(x) / universal, rtol=1e-5)


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("threshold", ["fixed", "universal"])
def test_a_muscle_burst_in_real_ecg_is_found(toy_ecg, base, threshold):
    x, y = toy_ecg[:7200].copy(), np.zeros((1, 7200), dtype=bool)
    x[3000:3900] += 0.15 * simulate_noise("muscle", 900, 360)
    y[0, 3000:3900] = True
    detector = make_noise_detector(360, base, threshold)
    assert detector.score(x[None], y) > 0.97
    assert (detector.fit(x[None], y).predict(x[None]) == y).mean() > 0.95


def test_a_gap_spoils_nothing_far_away(toy_ecg):
    x = toy_ecg[None, :7200].copy()
    before = make_noise_detector(360).decision_function(x)
    x[0, 3000:3500] = np.nan
    after = make_noise_detector(360).decision_function(x)
    assert_array_equal(after[0, np.r_[:2700, 3800:7200]], before[0, np.r_[:2700, 3800:7200]])


@pytest.mark.parametrize("base", ["bior1.5", "db2", "highpass", "wiener"])
@pytest.mark.parametrize("scale", [1e-3, 200, 1e3])
def test_other_units_warn(toy_ecg, base, scale):
    with pytest.warns(UnitsWarning):
        make_noise_detector(360, base).predict(toy_ecg[None, :7200] * scale)


@pytest.mark.parametrize("level", [2, 3, 4])
def test_millivolts_do_not_warn_at_deep_levels(toy_ecg, level):
    detector = make_noise_detector(360, "db2").set_params(base__level=level)
    assert np.isfinite(detector.decision_function(2 * toy_ecg[None, :7200])).all()


@pytest.mark.parametrize("fs", [100, 2000])
def test_millivolts_pass_at_any_rate(toy_ecg, fs):
    for X in (resample(toy_ecg[None, :7200], 360, fs), simulate_ecg(20, fs).signals):
        for base in ("bior1.5", "highpass"):
            assert make_noise_detector(fs, base).predict(X).shape == X.shape


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(ValueError, match=r"'highpass', 'emd', 'wiener'.*got 'hp'"):
        make_noise_detector(360, "hp")


def test_accuracy_floor_on_mitdb(real):
    data = real("mitdb", window=10)
    fixed = make_noise_detector(data.fs).score(data.X, data.y)
    assert fixed > 0.78
    assert make_noise_detector(data.fs, threshold="universal").score(data.X, data.y) < fixed - 0.05


def test_the_wiener_weight_under_the_universal_threshold_on_mitdb(real):
    data = real("mitdb", window=10)
    auc = make_noise_detector(data.fs, "wiener", "universal").score(data.X, data.y)
    assert auc == pytest.approx(0.620, abs=0.005)
