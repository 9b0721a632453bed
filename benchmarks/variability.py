"""The heart-rate variability that a study would publish."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import cycle

import neurokit2 as nk
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import interpolate, signal

import skecg
from benchmarks.common import prose, table
from benchmarks.protocol import held_out_noise
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.analysis import Analysis
from skecg.beats import typed_beats
from skecg.measurement import Settings, measure_windows
from skecg.metrics import beat_type_confusion, bootstrap_interval, match_beats
from training.common import Rng, load
from training.noise import MINED
from training.splits import held_out

SETS = {"mitdb": "MIT-BIH", "svdb": "SVDB"}
WINDOW = 300.0
_AS_RECORDED, _FIRST_LEAD, _SNRS = "as recorded", "first lead", (6, 0)
_NOISES = ("muscle", "electrode", *MINED)
_FEWEST_PAIRS = 10  # Of annotated NN intervals, for a window to have a reference.
_TACHOGRAM_HZ, _BANDS = 4.0, ((0.04, 0.15), (0.15, 0.4))
_SPECTRAL = {"lf_ms2": "LF", "hf_ms2": "HF", "lf_hf": "LF/HF"}
_CHECKED = {"rmssd_ms": "RMSSD", "sdnn_ms": "SDNN", "pnn50_percent": "pNN50"}
_CHECKED |= _SPECTRAL | {"heart_rate_bpm": "heart rate"}
_CHECKED |= {"supraventricular_percent": "S share", "ventricular_percent": "V share"}


def _with_noise(leads: Array, fs: float, snr: float, rng: Rng) -> Array:
    """Each lead gets its own noise, of another kind in each window."""
    noisy, size = leads.copy(), int(WINDOW * fs)
    kinds = cycle(rng.permutation(_NOISES))
    for first in range(0, leads.shape[1] - size + 1, size):
        kind = next(kinds)
        for x in noisy[:, first : first + size]:
            x += held_out_noise(rng, bandpass(x, fs, 0.5, None), fs, kind, snr)
    return noisy


def _annotated(result: Analysis, truth: pd.DataFrame) -> pd.DataFrame:
    """The table that `measure` would get if it knew the annotators' beats and types."""
    found = result.beats
    theirs, ours = match_beats(truth["sample"].to_numpy(), found["sample"].to_numpy(), result.fs)
    time, is_found = truth["sample"].to_numpy() / result.fs, np.zeros(len(truth), bool)
    time[theirs], is_found[theirs] = found["time"].to_numpy()[ours], True
    rr, normal = np.diff(time, prepend=np.nan), (truth["type"] == "normal").to_numpy()
    counts = normal & is_found
    nn = np.where(counts & np.roll(counts, 1) & ~truth["in_block"], rr, np.nan)
    sure = {"type_confidence": 1.0, "irregular": False, "time_error": 0.0}
    sure |= {"rhythm": "sinus", "skips_beat": False}
    return truth.assign(time=time, rr=rr, nn=nn, normal_chance=counts.astype(float), **sure)


def _by_window(time: Array, values: Array, n_windows: int) -> list[Array]:
    return np.split(values, np.searchsorted(time, WINDOW * np.arange(1, n_windows + 1)))[:-1]


def _rmssd_ms(intervals: Array) -> float:
    steps = np.diff(intervals)
    enough = np.isfinite(steps).sum() >= _FEWEST_PAIRS
    return 1000 * float(np.sqrt(np.nanmean(steps**2))) if enough else np.nan


def _welch(time: Array, nn: Array) -> list[float]:
    """LF, HF and their ratio by SciPy alone, for a window without a hole to bridge."""
    known = np.isfinite(nn)
    if not known[1:].all():  # A record's first beat has no interval.
        return [np.nan] * 3
    grid = np.arange(time[known][0], time[known][-1], 1 / _TACHOGRAM_HZ)
    even = interpolate.CubicSpline(time[known], 1000 * nn[known])(grid)
    # Three segments of two thirds of the window.
    step = len(even) // 6
    hertz, density = signal.welch(even, _TACHOGRAM_HZ, "hann", 4 * step, 3 * step, 8192, "linear")
    lf, hf = (hertz[1] * density[(hertz >= low) & (hertz < high)].sum() for low, high in _BANDS)
    return [lf, hf, lf / hf]


def _neurokit_rmssd(x: Array, fs: float, n_windows: int) -> list[float]:
    peaks = nk.ecg_peaks(nk.ecg_clean(x, fs), fs, correct_artifacts=True)[1]["ECG_R_Peaks"] / fs
    return [_rmssd_ms(np.diff(own)) for own in _by_window(peaks, peaks, n_windows)]


def _record(
    leads: Array, fs: float, truth: pd.DataFrame, in_af: Array, seed: int
) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """For each condition: the confusion of types, and the windows beside their references."""
    warnings.simplefilter("ignore")
    n_windows, found, references = int(leads.shape[1] / fs // WINDOW), {}, {}
    signals = {_AS_RECORDED: leads, _FIRST_LEAD: leads[:1]}
    signals |= {f"{snr} dB": _with_noise(leads, fs, snr, Rng([seed, snr])) for snr in _SNRS}
    for condition, x in signals.items():
        result = skecg.analyze(x, fs)
        if condition in (_AS_RECORDED, _FIRST_LEAD):
            beats = _annotated(result, truth)
            time, nn = beats["time"].to_numpy(), beats["nn"].to_numpy()
            known = measure_windows(
                beats, result.episodes[:0], n_windows * WINDOW, WINDOW, Settings.of(None)
            )
            known["rmssd_ms"] = [_rmssd_ms(own) for own in _by_window(time, nn, n_windows)]
            tachograms = _by_window(time, np.c_[time, nn], n_windows)
            known[[*_SPECTRAL]] = [_welch(*own.T) for own in tachograms]
            known["af_share"] = [own.mean() for own in _by_window(time, in_af, n_windows)]
            references[condition] = known.add_prefix("true_")
        windows = result.measure(WINDOW).iloc[:n_windows]
        windows = windows.join(references.get(condition, references[_AS_RECORDED]))
        windows["neurokit"] = _neurokit_rmssd(x[0], fs, n_windows)
        found[condition] = beat_type_confusion(truth, result.beats, fs), windows
    return found


def outcomes(name: str) -> dict[str, tuple[list[pd.DataFrame], pd.DataFrame]]:
    """For each condition: a confusion for each test record, and all their windows."""
    data = load(name, multilead=True)
    rows = np.flatnonzero(held_out(data.groups))
    typed = zip(typed_beats(data.beats, data.symbols), data.rhythms, strict=True)
    truths = [own.assign(in_block=rhythms == "BII") for own, rhythms in typed]
    in_af = [np.isin(own, ("AFIB", "AFL")) for own in data.rhythms]
    found = Parallel(-1)(
        delayed(_record)(np.array(data.X[k]), data.fs, truths[k], in_af[k], k) for k in rows
    )
    by_condition = {}
    for condition in found[0]:
        confusions, windows = zip(*(own[condition] for own in found), strict=True)
        named = [own.assign(subject=data.groups[k]) for own, k in zip(windows, rows, strict=True)]
        by_condition[condition] = list(confusions), pd.concat(named, ignore_index=True)
    return by_condition


def _f1(confusions: list[pd.DataFrame], beat_type: str) -> str:
    def counts(own: pd.DataFrame) -> Array:
        own = own.drop(index="unknown")
        hits, true, given = own.loc[beat_type, beat_type], own.loc[beat_type], own[beat_type]
        return np.array([2 * hits, true.sum() + given.sum()])

    return _ratio([counts(own) for own in confusions], "{:.2f}")


def _ratio(by_subject: list[Array], style: str = "{:.0%}") -> str:
    def ratio(drawn: Iterable[Array]) -> float:
        return float(np.divide(*np.sum(list(drawn), axis=0)))

    interval = bootstrap_interval(ratio, by_subject, groups=np.arange(len(by_subject)))
    value, low, high = map(style.format, (ratio(by_subject), interval.low, interval.high))
    return f"{value} [{low}, {high}]"


def _share(holds: pd.Series, windows: pd.DataFrame) -> str:
    by_subject = holds.groupby(windows["subject"])
    return _ratio([np.array([own.sum(), len(own)]) for _, own in by_subject])


def outside_fibrillation(windows: pd.DataFrame) -> pd.DataFrame:
    return windows[(windows["true_af_share"] == 0) & windows["true_rmssd_ms"].notna()]


def _rmssd_cells(windows: pd.DataFrame) -> list[object]:
    own = outside_fibrillation(windows)
    off, peer = ((own[name] / own["true_rmssd_ms"] - 1).abs() for name in ("rmssd_ms", "neurokit"))
    plain = [off > 0.5, off.isna(), peer <= 0.1, peer > 0.5]
    return [len(own), _share(off <= 0.1, own), *(f"{holds.mean():.0%}" for holds in plain)]


def _coverage_cells(windows: pd.DataFrame) -> Iterator[str]:
    own = outside_fibrillation(windows)
    for name in _CHECKED:
        off, error = (own[name] - own[f"true_{name}"]).abs().dropna(), own[f"{name}_error"]
        covered = f"{np.mean(off <= error[off.index] + 1e-9):.0%}"
        yield (
            covered
            if name.endswith("ventricular_percent")
            else f"{covered} ±{(error / own[name]).replace(np.inf, np.nan).median():.1%}"
        )


def _spectrum_cells(windows: pd.DataFrame) -> Iterator[object]:
    own = outside_fibrillation(windows).dropna(subset="true_lf_ms2")
    yield len(own)
    for name in _SPECTRAL:
        ratio = own[name] / own[f"true_{name}"]
        yield f"{ratio.median():.2f}; {((ratio - 1).abs() <= 0.1).mean():.0%}"


def _marked(windows: pd.DataFrame) -> str:
    return f"{windows['rhythm'].isin(['irregular', 'other', 'paced']).sum()} of {len(windows)}"


def _strips_over_windows(name: str) -> Iterator[float]:
    """By the annotations: a strip's RMSSD over that of its window, if all beats are normal."""
    data = load(name, multilead=True)
    for row in np.flatnonzero(held_out(data.groups)):
        time, normal = data.beats[row][1:] / data.fs, data.symbols[row][1:] == "N"
        columns = np.c_[time, np.diff(data.beats[row]) / data.fs, normal]
        for own in _by_window(time, columns, int(time[-1] // WINDOW)):
            if len(own) and own[:, 2].all():
                strips = pd.Series(own[1:, 1]).groupby(own[1:, 0] // 10)
                of_strips = strips.apply(lambda rr: 1000 * np.sqrt((rr.diff() ** 2).mean()))
                yield from of_strips / _rmssd_ms(own[1:, 1])


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    yield "## Heart-rate variability"
    yield prose("""`analyze` and `measure` with their defaults, on the whole recordings of all test
        subjects, from skecg's own beats. Both leads are given unless a row says otherwise. In the
        rows with noise, each lead has its own, of another kind every five minutes, and in half the
        draws it comes and goes. It is NSTDB's second half, or artefacts mined from test
        subjects.""")
    found = {
        (label, condition): own
        for name, label in SETS.items()
        for condition, own in outcomes(name).items()
    }
    yield prose("""**Types in noise.** The F1 over all beats. Missed and added beats count against
        it, as does "unknown". Fusion beats and those that the annotators could not classify are
        left out.""")
    kinds = ("ventricular", "supraventricular")
    lines: list[list[object]] = [
        [*key, len(own), *(_f1(own, kind) for kind in kinds)] for key, (own, _) in found.items()
    ]
    yield table(["set", "signal", "records", *kinds], lines)
    yield prose(f"""**RMSSD** in all five-minute windows that hold no annotated fibrillation or
        flutter, and at least {_FEWEST_PAIRS} pairs of annotated NN intervals. The reference takes
        the annotators' types at the times that skecg finds without added noise, since annotated
        times jitter by a sample. It leaves out annotated second-degree block. No answer counts as a
        miss. NeuroKit2 gets the first lead, and runs `ecg_clean` and `ecg_peaks` with
        `correct_artifacts=True`.""")
    titles = ["within 10%", "over 50% off", "no answer", "NeuroKit2 within 10%", "over 50% off"]
    lines = [[*key, *_rmssd_cells(own)] for key, (_, own) in found.items()]
    yield table(["set", "signal", "windows", *titles], lines)
    yield prose(f"""**The spectrum** in those of the windows in which every annotated interval is
        NN. The reference is `scipy.signal.welch` on a cubic spline through them at
        {_TACHOGRAM_HZ:g} Hz, with three Hann segments of 200 s. Each cell has the median ratio to
        it, and the share of the windows within 10%. No answer counts as a miss.""")
    lines = [[*key, *_spectrum_cells(own)] for key, (_, own) in found.items()]
    yield table(["set", "signal", "windows", *_SPECTRAL.values()], lines)
    yield prose("""**Errors.** Of those windows that have a value, the share whose reference lies
        within the stated error, and the median error relative to the value. The spectrum has a
        reference only in the windows of the table above.""")
    lines = [[*key, *_coverage_cells(own)] for key, (_, own) in found.items()]
    yield table(["set", "signal", *_CHECKED.values()], lines)
    yield prose("""**Windows marked as not sinus.** A window of fibrillation has it for at
        least half its beats, and another has none. SVDB has no rhythm marks, so all its windows
        count as others.""")
    lines = [
        [*key, _marked(own[own["true_af_share"] >= 0.5]), _marked(own[own["true_af_share"] == 0])]
        for key, (_, own) in found.items()
    ]
    yield table(["set", "signal", "fibrillation or flutter", "others"], lines)
    yield prose("""**Strips.** The RMSSD of 10 s over that of the five minutes around them, from the
        annotators' beats, in the windows that hold only normal beats.""")
    ratios = {label: [*_strips_over_windows(name)] for name, label in SETS.items()}
    lines = [[k, len(own), *np.quantile(own, (0.025, 0.5, 0.975))] for k, own in ratios.items()]
    yield table(["set", "strips", "2.5th percentile", "median", "97.5th percentile"], lines, 2)
