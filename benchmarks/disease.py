"""How much of each sign of disease the denoiser's network keeps by itself, without its guard."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import skecg
from benchmarks.common import prose, table
from benchmarks.protocol import blocked_p_marks, cohorts, noisy_copy
from benchmarks.rhythms import held_out_episodes
from skecg._dsp.arrays import Array, bridge_gaps, find_runs, runs_to_mask
from skecg._dsp.filters import bandpass
from skecg.denoising import ConvDenoiser
from skecg.metrics import snr_improvement
from training import findings
from training.common import Rng, load
from training.splits import held_out

CONDITIONS = (None, "muscle", "electrode")
SNR, II, V1 = 10, 1, 6


class Sign(NamedTuple):
    """Clean rows, the band in Hz in which the sign is measured, and where it is.

    `places` numbers the windows or waves of each row from 1, and is 0 elsewhere.
    """

    name: str
    clean: Array
    fs: float
    band: tuple[float, float | None]
    places: Array

    def kept(self, out: Array) -> Array:
        """For each place, the slope of the output on the truth: 1 if all is kept."""
        true, found = (bandpass(X, self.fs, *self.band) for X in (self.clean, out))
        shares = []
        for a, b, places in zip(true, found, self.places, strict=True):
            present = np.unique(places[places > 0])
            shares += list(
                np.bincount(places, a * b)[present] / np.bincount(places, a * a)[present]
            )
        return np.array(shares)


def _sign(name: str, X: Array, fs: float, band: tuple[float, float | None], places: Array) -> Sign:
    rows = places.any(axis=1)
    clean = bandpass(np.array([bridge_gaps(x) for x in X[rows]]), fs, 0.5, None)
    return Sign(name, clean, fs, band, places[rows].astype(int))


def _numbered(masks: Array) -> Array:
    return np.array([ndimage.label(mask)[0] for mask in masks])


def ventricular() -> Iterator[Sign]:
    data, band = held_out_episodes(), (2.0, 10.0)
    names = {"VF": "fibrillation and flutter, VFDB and CUDB", "VT": "tachycardia, VFDB"}
    for kind, inside in data.windows.items():
        places = np.repeat(inside * np.arange(1, inside.shape[1] + 1), 1250, axis=1)
        yield (sign := _sign(f"ventricular {names[kind]}", data.X, 250, band, places))
        if kind == "VF":
            twisted = np.array([findings.twisted(Rng(k), x) for k, x in enumerate(sign.clean)])
            yield _sign(
                "torsades, simulated by turning their axis", twisted, 250, band, sign.places
            )
    data = load("challenge2015")
    rows = data.y & np.char.startswith(data.alarms, "Ventricular") & held_out(data.groups)
    rows &= np.nanstd(data.X[:, -1250:], axis=1) > 0.05
    last = np.tile(np.arange(data.X.shape[1]) >= data.X.shape[1] - 1250, (rows.sum(), 1))
    yield _sign("true ventricular alarms of 2015, last 5 s", data.X[rows], 250, band, last)


def pacing_spikes() -> Sign:
    """Spikes are what a median of 10 ms takes away, if that is a third of the lead's height."""
    ludb, ptbxl = load("ludb"), load("ptbxl")
    X = np.concatenate([d.X[held_out(d.groups)] for d in (ludb, ptbxl)]).reshape(-1, 5000)
    rest = ndimage.median_filter(X, (1, 5))
    sharp = np.abs(X - rest) > 0.33 * np.ptp(rest, axis=1, keepdims=True)
    sharp &= np.array([len(find_runs(row)[0]) >= 5 for row in sharp])[:, None]
    places = _numbered(ndimage.maximum_filter1d(sharp, 5))
    return _sign("pacing spikes, LUDB and PTB-XL", X, 500, (60.0, None), places)


def atrial_waves() -> Iterator[Sign]:
    data = load("ludb")
    for word in ("flutter", "fibrillation"):
        rows = (np.char.find(data.rhythms, word) >= 0) & held_out(data.groups)
        free = np.array([~runs_to_mask(b - 60, b + 200, 5000) for b in data.beats[rows]])
        free[:, :600] = free[:, -600:] = False  # The outer beats are not marked.
        X, places = data.X[rows][:, [II, V1]].reshape(-1, 5000), np.repeat(free, 2, axis=0)
        yield _sign(f"waves of atrial {word}, LUDB", X, 500, (3.0, 12.0), places)
    minutes = load("mitdb", window=60, lead=0)
    rows = np.flatnonzero(held_out(minutes.groups) & [set(r) == {"AFIB"} for r in minutes.rhythms])[
        :12
    ]
    free = np.array([~runs_to_mask(b - 50, b + 160, 21_600) for b in minutes.beats[rows]])
    yield _sign("waves of atrial fibrillation, MIT-BIH", minutes.X[rows], 360, (3.0, 12.0), free)


def blocked_p_waves() -> Sign:
    X, places = [], []
    for x, marks in blocked_p_marks().values():
        X += list(x[:648_000].reshape(-1, 21_600))
        places += list(runs_to_mask(marks - 30, marks + 30, len(x))[:648_000].reshape(-1, 21_600))
    return _sign(
        "blocked P waves, MIT-BIH", np.array(X), 360, (2.0, 20.0), _numbered(np.array(places))
    )


def st_episodes(kind: str | None, version: int | None = None) -> Array:
    """The share that is kept of an ST shift in ten beats, in each clean minute of MIT-BIH."""
    cohort = cohorts()[0]
    pairs = enumerate(cohort.beats)
    added = np.array([findings.st_shift(Rng(k), 21_600, b[len(b) // 2 :][:10]) for k, b in pairs])
    added, network = bandpass(added, 360, 0.5, None), unguarded(360, version)
    X = cohort.clean if kind is None else noisy_copy(cohort.clean, kind, SNR)
    change = network.transform(X + added) - network.transform(X)
    return np.sum(change * added, axis=1) / np.sum(added**2, axis=1)


def unguarded(fs: float, version: int | None = None) -> ConvDenoiser:
    return ConvDenoiser.pretrained(fs, version=version).set_params(guard=False)


def summary(shares: Array) -> str:
    return f"{np.median(shares):.0%}, {np.mean(shares < 0.5):.1%}"


def cell(sign: Sign, kind: str | None) -> str:
    X = sign.clean if kind is None else noisy_copy(sign.clean, kind, SNR, sign.fs)
    return summary(sign.kept(unguarded(sign.fs).transform(X)))


def in_fibrillation(sign: Sign) -> Iterator[str]:
    inside, noisy = sign.places > 0, noisy_copy(sign.clean, "muscle", SNR, sign.fs)
    plain, out = (skecg.denoise(X, sign.fs) for X in (sign.clean, noisy))
    added, left = (bandpass(X, sign.fs, 10, None) for X in (noisy - sign.clean, out - plain))
    changed = np.abs(plain - unguarded(sign.fs).transform(sign.clean))
    needed = changed > 0.1 * sign.clean.std(axis=1, keepdims=True)
    gain = snr_improvement(sign.clean * inside, noisy * inside, out * inside)
    taken = 20 * np.log10(added[inside].std() / left[inside].std())
    cells = [gain, taken, f"{needed[inside].mean():.1%}"]
    yield prose(f"""`denoise`, with its guard, in ventricular fibrillation with muscle noise at
        {SNR} dB. These references hold noise of their own, whose removal counts against the gain.
        So the second column is by how many dB the added noise above 10 Hz falls. The last is the
        share of samples that the guard changes by over a tenth of the RMS, without added noise.""")
    yield table(["gain", "fall of the added noise", "guard needed"], [cells], 1)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    signs = [*ventricular(), pacing_spikes(), *atrial_waves(), blocked_p_waves()]
    yield "## Signs of disease"
    yield prose(f"""`ConvDenoiser(guard=False)` on test subjects, without added noise and at {SNR}
        dB. What is kept is the slope of the output on the truth, in the sign's own band and place:
        a 5 s window, a wave, a strip between its QRST complexes, or an episode. Each cell is the
        median, and the share that lose more than half. The places of pacing spikes are
        model-labelled.""")
    rows = [
        [sign.name, len(sign.kept(sign.clean)), *(cell(sign, kind) for kind in CONDITIONS)]
        for sign in signs
    ]
    kept = [st_episodes(kind) for kind in CONDITIONS]
    rows.append(["ST episodes of ten beats, added to MIT-BIH", len(kept[0]), *map(summary, kept)])
    yield table(["sign", "count", *(kind or "clean" for kind in CONDITIONS)], rows)
    yield from in_fibrillation(signs[0])
