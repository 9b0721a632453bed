"""What twelve leads gain from each other, with noise at each of their nine electrodes."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal.windows import tukey

import skecg
from benchmarks.common import prose, table
from benchmarks.protocol import noise_source, quiet_ptbxl
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.denoising import ICADenoiser
from skecg.metrics import snr_improvement

FS, KINDS = 500, ("muscle", "electrode")
ONE, TWO, THREE, V2, V5 = 0, 1, 2, 7, 10
# The leads from the potentials of the right arm, the left arm, the left leg and V1 to V6.
_LIMBS = [[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]
LEADS = np.block([[np.array(_LIMBS), np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])
Method = Callable[[Array], Array]
METHODS: dict[str, Method] = {
    "together": partial(skecg.denoise, fs=FS, together=True),
    "lead by lead": partial(skecg.denoise, fs=FS),
    "ICADenoiser": ICADenoiser(FS).transform,
    "high-pass alone": lambda X: bandpass(X, FS, 0.5, None),
}


def with_electrode_noise(clean: Array, source: Array, snr: float) -> Array:
    """Another stretch of `source` at each electrode, equally strong, at `snr` over each record."""
    rng, n, noisy = np.random.default_rng(0), clean.shape[-1], []
    for record in clean:
        starts = rng.integers(source.shape[1] - n, size=LEADS.shape[1])
        parts = np.array([source[rng.integers(len(source)), at : at + n] for at in starts])
        noise = LEADS @ (
            (parts - parts.mean(axis=1, keepdims=True)) / parts.std(axis=1, keepdims=True)
        )
        noisy.append(record + noise * record.std() / noise.std() * 10 ** (-snr / 20))
    return np.array(noisy)


def gain(clean: Array, noisy: Array, out: Array) -> float:
    return float(np.mean(snr_improvement(clean, noisy, out, average=False)))


def one_lead_finding(clean: Array, noisy: Array, method: Method) -> float:
    """The share that stays of an ST rise of 0.15 mV in V2 alone, in three beats in a row."""
    finding, bump = np.zeros_like(clean), 0.15 * tukey(120, 0.4)
    for record, beats in zip(finding, skecg.find_r_peaks(clean, FS), strict=True):
        for start in beats[3:6] + 15:
            record[V2, start : start + len(bump)] = bump
    finding = bandpass(finding, FS, 0.5, None)
    return float(np.sum((method(noisy + finding) - method(noisy)) * finding) / np.sum(finding**2))


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    clean = quiet_ptbxl()[0]
    noisy = {kind: with_electrode_noise(clean, noise_source(kind, FS), 5) for kind in KINDS}
    yield "## Leads together"
    yield prose(f"""The twelve leads of {len(clean)} PTB-XL test records without a note on noise.
        Each of the nine electrodes gets its own stretch of NSTDB's second half, at 5 dB over the
        record. Gains are in dB, as the mean over leads. The last column is the RMS of III - (II -
        I).""")
    rows = []
    for name, method in METHODS.items():
        out = [method(X) for X in noisy.values()]
        off = 1e3 * np.std([X[:, THREE] - X[:, TWO] + X[:, ONE] for X in out])
        rows.append([name, *map(partial(gain, clean), noisy.values(), out), off])
    yield table(["", *KINDS, "Einthoven's law, uV"], rows, 1)

    yield prose("""In electrode noise: the gain of the other leads when V5 is flat or holds only
        noise 30 times its size; the gain of II and V2 as a pair; the share that stays of an ST rise
        in three beats of V2 alone; and the share of the truth within the 95% band.""")
    X, others, rows = noisy["electrode"], np.arange(12) != V5, []
    dead, wild = X.copy(), X.copy()
    dead[:, V5], wild[:, V5] = 0, 30 * np.roll(X - clean, 1, axis=0)[:, V5]
    for name in ("together", "lead by lead"):
        method, pair = METHODS[name], [TWO, V2]
        rows.append(
            [
                name,
                *(gain(clean[:, others], X[:, others], method(Y)[:, others]) for Y in (dead, wild)),
            ]
        )
        out, std = skecg.denoise(X, FS, return_std=True, together=name == "together")
        rows[-1] += [
            gain(clean[:, pair], X[:, pair], method(X[:, pair])),
            f"{one_lead_finding(clean, X, method):.0%}",
            f"{np.mean(np.abs(out - clean) <= 1.96 * std):.1%}",
        ]
    yield table(["", "a dead lead", "a wild lead", "two leads", "ST rise", "in the band"], rows, 1)
