"""skecg beside its peers in one run, with one core and with two. It needs an idle machine.

`python -m benchmarks.speed` prints the search's row alone, and writes no file.
"""

import subprocess
import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import neurokit2 as nk
import numpy as np
import optuna
import sleepecg
from PyEMD import CEEMDAN, EMD
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits
from vmdpy import VMD

import skecg
from benchmarks import stock
from benchmarks.charts import Chart, bars
from benchmarks.common import best_time, best_times, prose, table
from benchmarks.peers import neurokit_noise as neurokit
from benchmarks.protocol import noisy_copy
from skecg._dsp.arrays import Array
from skecg._dsp.emd import emd
from skecg._dsp.filters import bandpass
from skecg.base import thread_map
from skecg.denoising._modes import vmd
from skecg.denoising._smoothers import non_local_means
from skecg.detection import EMDBaseSignal, LearnedNoiseDetector, make_noise_detector
from skecg.metrics import sample_roc_auc_score
from skecg.model_selection import OptunaSearch
from skecg.networks import get_weights
from skecg.networks._convolution import convolve
from skecg.networks._layers import unet
from skecg.networks._winograd import N_POINTS, n_outputs
from skecg.preprocessing import resample
from training.common import load

FS = 360
TITLES = ["work", "peer", "peer, s", "ours, s", "ratio, 1 core", "2 cores"]


def race(work: str, peer: str, theirs: Callable, ours: Callable, repeats: int = 3) -> list[Any]:
    """`ours` takes the number of cores. It runs once before it is timed, if that is cheap."""
    if repeats > 1:
        ours(1)
    one, two, slow = best_times([partial(ours, 1), partial(ours, 2), theirs], repeats)
    return [work, peer, f"{slow:.2f}", f"{one:.3f}", slow / one, slow / two]


def each(function: Callable[[Array], Any], rows: Array) -> Callable[..., Any]:
    return lambda cores=1: thread_map(function, list(rows), cores)


def paper_detector(cores: int) -> Any:
    detector = make_noise_detector(FS)
    return detector.set_params(**{f"{step}__n_jobs": cores for step in detector.named_steps})


def neurokit_variability(x: Array) -> Any:
    cleaned = nk.ecg_clean(x, FS)
    peaks = nk.ecg_peaks(cleaned, FS, correct_artifacts=True)[1]
    return nk.hrv_time(peaks, FS), nk.hrv_frequency(peaks, FS)


def search_race() -> list[Any]:
    data = load("mitdb", window=10)
    X, y, groups = data.X[::24], data.y[::24], data.groups[::24]
    tests = [test for _, test in GroupKFold(5).split(X, groups=groups)]
    search = OptunaSearch(make_noise_detector(FS), n_trials=100, refit=False, progress=False)
    scores = search.fit(X, y, groups).cv_results_["mean_test_score"]

    def ours(cores: int) -> None:
        search.set_params(n_jobs=cores).fit(X, y, groups)
        np.testing.assert_array_equal(search.cv_results_["mean_test_score"], scores)

    def plain() -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(direction="maximize")
        for params in search.cv_results_["params"]:
            study.enqueue_trial(params)
        study.optimize(stock.objective(X, y, tests, FS), n_trials=100)

    # The peer's one long run is an average, so ours is not the best of several either.
    rounds = [best_times([partial(ours, 1), partial(ours, 2)], 1) for _ in range(5)]
    (one, two), slow = np.median(rounds, axis=0), best_time(plain, 1, warm_up=False)
    work = f"100 trials x 5 folds, {X.size / 1e6:.1f} million samples"
    return [work, "plain Optuna", f"{slow:.2f}", f"{one:.3f}", slow / one, slow / two]


def races(X: Array, y: Array) -> Iterator[list[Any]]:
    strips = X[::9, 36_000:39_600]
    unit = strips / strips.std(axis=1, keepdims=True)
    score, few = paper_detector(1).decision_function(X[:11]), f"{len(strips)} x 10 s"
    yield race("the detector of Le et al., all MIT-BIH", "pywt, ndimage",
               lambda: [stock.detector(x[None], FS) for x in X],
               lambda k: paper_detector(k).decision_function(X))  # fmt: skip
    yield race(f"pooled AUC, {score.size / 1e6:.1f} million samples", "scikit-learn",
               lambda: roc_auc_score(y[:11].ravel(), score.ravel()),
               lambda _: sample_roc_auc_score(y[:11], score))  # fmt: skip
    ensemble = CEEMDAN(
        10, 0.001, parallel=False, seed=0, ext_EMD=EMD(MAX_ITERATION=51, std_thr=0.001)
    )
    yield race(f"first mode of ensemble EMD, {few}", "EMD-signal",
               each(lambda x: ensemble.ceemdan(x, max_imf=1), strips),
               lambda k: EMDBaseSignal(n_jobs=k).transform(strips))  # fmt: skip
    yield race(f"full EMD, {few}", "EMD-signal", each(EMD().emd, unit), each(emd, unit))
    yield race(f"VMD, 6 modes, {few}", "vmdpy",
               each(lambda x: VMD(x, 2000, 0, 6, 0, 1, 1e-7), unit),
               each(lambda x: vmd(x, 6, 2000), unit))  # fmt: skip
    sections = butter(2, (2, 10), "bandpass", fs=FS, output="sos")
    yield race("band-passing 8 x 30 min", "SciPy", each(partial(sosfiltfilt, sections), X[:8]),
               each(lambda x: bandpass(x, FS, 2, 10), X[:8]))  # fmt: skip
    minutes, nlm = X[::9, :21_600], {"half_patch": 10, "reach": 1000, "bandwidth": 0.03}
    yield race(f"NLM, {len(minutes)} x 1 min", "NumPy",
               each(partial(stock.non_local_means, **nlm), minutes),
               each(partial(non_local_means, **nlm), minutes))  # fmt: skip
    leads, pretrained = X[::18], LearnedNoiseDetector.pretrained
    yield race("the pretrained detector, 4 x 30 min", "NeuroKit2",
               each(lambda x: neurokit(x, FS), leads),
               lambda k: pretrained(FS, n_jobs=k).decision_function(leads))  # fmt: skip
    for function in (skecg.denoise, skecg.analyze):
        yield race(f"`{function.__name__}`, 2 x 30 min", "NeuroKit2",
                   each(lambda x: neurokit(x, FS), leads[:2]),
                   each(partial(function, fs=FS), leads[:2]), 5)  # fmt: skip
    yield race("`measure` without waves, 2 x 30 min", "NeuroKit2's HRV",
               each(neurokit_variability, leads[:2]),
               each(partial(skecg.measure, fs=FS, waves=False), leads[:2]))  # fmt: skip
    holters = X[::6, : 600 * FS]
    yield race(f"`find_r_peaks`, {len(holters)} x 10 min of Holters with their noise", "SleepECG",
               each(partial(sleepecg.detect_heartbeats, fs=FS), holters),
               each(partial(skecg.find_r_peaks, fs=FS), holters), 9)  # fmt: skip
    noisy = noisy_copy(bandpass(leads[:, : 600 * FS], FS, 0.5, None), "electrode", 6)
    yield race("`find_r_peaks`, 4 x 10 min with electrode noise at 6 dB", "SleepECG",
               each(partial(sleepecg.detect_heartbeats, fs=FS), noisy),
               each(partial(skecg.find_r_peaks, fs=FS), noisy), 9)  # fmt: skip
    noisiest = X[np.argsort(-y.mean(axis=1))[:4]]
    yield race("`find_r_peaks`, the 4 noisiest leads of MIT-BIH", "SleepECG",
               each(partial(sleepecg.detect_heartbeats, fs=FS), noisiest),
               each(partial(skecg.find_r_peaks, fs=FS), noisiest), 9)  # fmt: skip
    yield search_race()


_FUNCTIONS = [name for name in skecg.__all__ if name != "Stream"]


def growth(X: Array) -> Iterator[str]:
    methods: dict[str, Callable[[Array], Any]] = {
        "the detector of Le et al.": lambda x: paper_detector(1).decision_function(x[None]),
        **{f"`{name}`": partial(getattr(skecg, name), fs=FS) for name in _FUNCTIONS},
    }
    rows = []
    for name, method in methods.items():
        rows.append([name])
        for x in (X[0], X[:10].ravel()):
            seconds = best_time(partial(method, x), 3 if len(x) < 1e6 else 1, len(x) < 1e6)
            tracemalloc.start()
            method(x)
            rows[-1].append(f"{seconds:.3f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
            tracemalloc.stop()
    yield "Time on one core, and the peak of allocated arrays, at ten times the size:"
    yield table(["one lead of", "30 minutes", "5 hours"], rows)


def arithmetic() -> Iterator[str]:
    weights, n_times = get_weights("denoiser").arrays, 16_384
    x, counts = np.zeros((n_times, len(weights["down0.w"]) // 2), np.float32), np.zeros(2)

    def counting(h: Array, w: Array, b: Array, *others: Any) -> Array:
        n_products = N_POINTS / n_outputs(len(w)) if w.ndim == 3 else 1
        counts[:] += len(h) * np.array([w.size, n_products * w.shape[-2] * len(b)])
        return convolve(h, w, b, *others)

    unet(weights, x, counting)
    defined, done = counts / n_times
    ours = done * n_times / best_time(lambda: unet(weights, x), 50)
    square = np.ones((1024, 1024), np.float32)
    blas = len(square) ** 3 / best_time(lambda: square @ square, 20)
    yield prose(f"""Its network is {defined:,.0f} multiply-adds a sample, which Winograd's method
        brings down to {done:,.0f}. It does {ours / 1e9:.0f} billion of those a second, or
        {ours / blas:.0%} of what BLAS reaches on large float32 matrices. By the first count it runs
        at {ours / blas * defined / done:.0%} of that.""")


def cost() -> Iterator[str]:
    records = load("challenge2011").X[:20]
    methods: dict[str, Callable[[Array], Any]] = {
        "`assess_quality`": lambda x: skecg.detection.assess_quality(x, 500),
        "`find_r_peaks`": lambda x: skecg.find_r_peaks(x[None], 500),
        "`denoise`": lambda x: skecg.denoise(x, 500),
        "`estimate_snr`": lambda x: skecg.estimate_snr(x, 500),
        "`analyze`": lambda x: skecg.analyze(x, 500),
        "`measure`": lambda x: skecg.measure(x, 500),
    }
    times = {name: best_time(each(f, records), 1) / len(records) for name, f in methods.items()}
    yield "### A million records"
    yield f"From {len(records)} Challenge 2011 records (12 leads, 10 s, 500 Hz) on one core."
    rows = [[name, t * 1e3, t * 1e6 / 3600] for name, t in times.items()]
    yield table(["", "ms a record", "core-hours a million"], rows, 1)
    lead = resample(load("mitdb").X[:1], FS, 500)[0]
    whole, strips = best_times(
        [partial(skecg.analyze, lead, 500), each(methods["`analyze`"], records)], 3
    )
    short, long = 500e3 * strips / records.size, 500e3 * whole / lead.size
    titles = ["ms for a second of", "a lead of these strips", "a lead of 30 minutes", "ratio"]
    yield table(titles, [["`analyze` at 500 Hz", short, long, short / long]], 2)


def ratio_chart(rows: list[list[Any]]) -> Chart:
    names = [f"{work}\nagainst {peer}" for work, peer, *_ in rows]
    ratios = {"1 core": [row[-2] for row in rows], "2 cores": [row[-1] for row in rows]}
    axes = {"xlabel": "times as fast as the peer", "xscale": "log", "xlim": (0.1, 300)}
    return bars("How many times as fast as its peer each method is", names, ratios, **axes)


def run() -> Iterator[str | Chart]:
    warnings.simplefilter("ignore")
    data = load("mitdb")
    yield "## Beside the peers"
    yield prose("""The best of several runs, taken in turns with the peer's, on float64 at 360 Hz,
        once the code is compiled. The ratio is the peer's time over ours. Peers run on one core;
        our second core goes to a second signal or trial, so the AUC does not use it. The search's
        time is the median of five runs. Its peer replays the same trials once, and lacks its
        pruning and its cache. NeuroKit2 cleans, and
        rates quality by templates. For HRV it cleans, finds and corrects the peaks, and runs
        `hrv_time` and `hrv_frequency`.""")
    with threadpool_limits(1):
        rows = list(races(data.X, data.y))
        yield ratio_chart(rows)
        yield table(TITLES, rows, 1)
        ours = best_time(lambda: paper_detector(1).decision_function(data.X))
        command = [sys.executable, "-m", "skecg", "--help"]
        answer = best_time(lambda: subprocess.run(command, capture_output=True, check=True))
        pace = data.X.shape[1] / FS / best_time(lambda: skecg.denoise(data.X[0], FS), 3)
        yield f"On one core `denoise` runs at {pace:,.0f} times real time."
        yield from arithmetic()
        yield prose(f"""The detector of Le et al. takes {ours / best_time(data.X.copy):.1f} times as
            long as a plain copy of its input. `skecg --help` answers in {answer:.2f} s.""")
        yield from growth(data.X)
        yield from cost()


if __name__ == "__main__":
    with threadpool_limits(1):
        row = search_race()
    print(table(TITLES, [row], 1), f"Two cores over one: {row[-1] / row[-2]:.2f}", sep="\n\n")
