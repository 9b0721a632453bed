"""The study of Kozłowski et al.: seven denoisers, judged by SNR and by Pan-Tompkins."""

from collections.abc import Iterator

import numpy as np

from benchmarks.charts import Chart, lines
from benchmarks.common import prose, table
from benchmarks.protocol import noisy_copy
from skecg import denoising as d
from skecg import metrics
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import PanTompkins
from skecg.datasets import simulate_noise
from skecg.preprocessing import add_noise
from training.common import load

METHODS = {
    "DWT": d.DWTDenoiser(360),
    "SWT": d.SWTDenoiser(360),
    "EMD_DWT": d.EMDDenoiser(360),
    "VMD_DWT": d.VMDDenoiser(360),
    "NLM": d.NLMDenoiser(360),
    "EMD_NLM": d.EMDDenoiser(360, d.NLMDenoiser(360)),
    "IIR_COMB": d.CombFilter(360, 60, notch_zero=True),
    "comb without 0 Hz": d.CombFilter(360, 60),
    "band-pass (control)": d.BandpassFilter(360),
}
# Table II of the paper: FN and FP of 3,226 beats, for the first seven methods.
PAPER = {
    "white": [(4, 100), (5, 106), (2, 105), (4, 99), (29, 88), (28, 93), (3, 100)],
    "mains": [(2, 93), (2, 95), (2, 97), (2, 94), (31, 93), (34, 92), (2, 95)],
    "wander": [(2, 94), (2, 94), (2, 95), (2, 97), (67, 96), (90, 93), (2, 95)],
    "motion": [(4, 108), (3, 107), (2, 111), (2, 112), (46, 97), (39, 95), (2, 106)],
}
SWEEP = (-5, 0, 5, 10, 15, 20, 25)  # The SNR of the input, in dB.


def sweep(clean: Array) -> dict[str, list[float]]:
    """Each method's SNR improvement in dB at each level of white noise, as in Figure 1."""
    inputs = [noisy_copy(clean, "white", snr) for snr in SWEEP]
    return {name: [method.score(X, clean) for X in inputs] for name, method in METHODS.items()}


def sweep_chart(gains: dict[str, list[float]]) -> Chart:
    # IIR_COMB falls far below the others, and would flatten them.
    axes = {"xlabel": "input SNR, dB", "ylabel": "SNR improvement, dB", "ylim": (-5, 12)}
    return lines("Each method's gain against the input's SNR, in white noise", SWEEP, gains, **axes)


def run() -> Iterator[str | Chart]:
    data = load("mitdb_first_minute", lead="MLII")
    clean = bandpass(data.X, 360, 0.5, None)
    counted = [b[np.isin(s, list("NLR/"))] for b, s in zip(data.beats, data.symbols, strict=True)]
    noisy = {
        "white": noisy_copy(clean, "white", 5),
        "mains": add_noise(clean, simulate_noise("mains", 50_000, 360, mains=60), 5),
        "wander": noisy_copy(clean, "wander", 5),
        "motion": noisy_copy(clean, "electrode", 5),
    }
    out = {k: {name: m.transform(X) for name, m in METHODS.items()} for k, X in noisy.items()}
    yield "## The study of Kozłowski et al."
    yield prose(f"""The first minutes of {len(clean)} MLII leads, high-passed at 0.5 Hz, with noise
        at 5 dB: white, 60 Hz, and NSTDB's wander and electrode motion. The paper gives a level for
        white noise only. Each cell is the SNR improvement in dB, and the MSE in 0.001 mV².
        Defaults that the paper leaves open were chosen on white noise with some of these
        subjects, so that column is not a held-out figure.""")

    def cell(kind: str, name: str) -> str:
        gain = metrics.snr_improvement(clean, noisy[kind], out[kind][name])
        return f"{gain:.1f}, {1e3 * metrics.mse(clean, out[kind][name]):.2f}"

    yield table(["method", *noisy], [[name, *(cell(k, name) for k in noisy)] for name in METHODS])
    yield prose("""The sweep of the paper's Figure 1: the SNR improvement in dB by the input's SNR,
        in white noise. The paper's text names no levels, so these are ours. It reports that DWT
        gains the most on average and IIR_COMB the least.""")
    gains = sweep(clean)
    yield sweep_chart(gains)
    rows = [[name, *row, np.mean(row)] for name, row in gains.items()]
    yield table(["method", *(f"{snr} dB" for snr in SWEEP), "mean"], rows, 1)
    yield prose(f"""`PanTompkins` after denoising, against the {sum(map(len, counted))} beats of the
        types that the paper counts (N, L, R and paced; it has 3,226). Beats of other types show as
        false positives, so the last column counts against all {sum(map(len, data.beats))}.""")
    rows = []
    for kind, results in out.items():
        for k, (name, X) in enumerate((results | {"none": noisy[kind]}).items()):
            found = PanTompkins(360).predict(X)
            ours, paper = metrics.beat_counts(counted, found, 360), ""
            if k < len(PAPER[kind]):
                fn, fp = PAPER[kind][k]
                theirs = metrics.BeatCounts(3226 - fn, fp, fn)
                paper = f"{fn}, {fp}, {theirs.sensitivity:.2%}, {theirs.accuracy:.2%}"
            shares = f"{ours.sensitivity:.2%}", f"{ours.accuracy:.2%}"
            every = metrics.beat_counts(data.beats, found, 360)
            rows.append([kind, name, ours.tp, ours.fn, ours.fp, *shares, paper, every.fp])
    header = (
        "TP",
        "FN",
        "FP",
        "sensitivity",
        "accuracy",
        "paper: FN, FP, sens., acc.",
        "FP, all types",
    )
    yield table(["noise", "method", *header], rows)
