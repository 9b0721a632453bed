"""Train the U-Net of `ConvDenoiser.pretrained`. It sees neither LUDB nor NSTDB's second half."""

from typing import Any

import numpy as np

from skecg._dsp.arrays import Array, find_runs
from skecg._dsp.filters import bandpass
from skecg._dsp.templates import predict_from_neighbours
from skecg._dsp.training import new_unet
from skecg.beats import RPeakDetector
from skecg.datasets import simulate_ecg
from skecg.denoising._conv_input import N_CHANNELS
from skecg.denoising._conv_training import Example, crop_loss, make_example
from skecg.preprocessing import resample
from training import common
from training.common import FS, Rng, load, log_uniform

LENGTH, BATCH, STEPS, POOL, FRESH = 1536, 20, 20_000, 400, 2
KINDS = ("em", "ma", "bw", "white", "band", "muscle", "motion", "wander", "spikes", "mains")
CHANCES = (0.3, 0.22, 0.14, 0.14, 0.06, 0.05, 0.03, 0.02, 0.02, 0.02)


def mitdb_stretches() -> list[list[tuple[Array, Array]]]:
    """For each training record, the stretches unflagged in both leads, with their beats."""
    data, records = load("mitdb", multilead=True), []
    for name, x, y, beats in zip(data.groups, data.X, data.y, data.beats, strict=True):
        spans = [(a, b) for a, b in zip(*find_runs(~y.any(axis=0)), strict=True) if b - a > 25 * FS]
        if name not in common.HELD_OUT_MITDB and spans:
            records.append([(x[:, a:b], beats[(beats >= a) & (beats < b)] - a) for a, b in spans])
    return records


def challenge_leads() -> list[Array]:
    """Leads of acceptable Challenge 2011 records whose beats repeat closely, for more shapes."""
    data, leads = load("challenge2011"), []
    for x in resample(data.X[~data.y], data.fs, FS).reshape(-1, 10 * FS):
        flat, beats = bandpass(x, FS, 0.5, None), RPeakDetector(FS).find_beats(x)
        rest = flat - predict_from_neighbours(flat, FS, beats).mean
        if len(beats) > 6 and rest.var() < 0.04 * flat.var():
            leads.append(x)
    return leads


def alter_beats(rng: Rng, x: Array, beats: Array) -> Array:
    """Findings that must survive: an ST shift over some of the beats, or a pause."""
    x, beats = x.copy(), beats[(beats > 0) & (beats < len(x) - FS)]
    if len(beats) > 6 and rng.rand() < 0.15:
        first = rng.randint(len(beats)) * (rng.rand() < 0.6)
        size, length = rng.normal(0, 0.15), rng.randint(45, 100)
        for beat in beats[first : first + rng.randint(5, 100)]:
            x[beat + 8 : beat + 8 + length] += size * np.minimum(2.5 * np.hanning(length), 1)
    if len(beats) > 12 and rng.rand() < 0.08:
        first = rng.randint(1, len(beats) - 8)
        low, high = (
            int(beats[k] - 0.35 * (beats[k] - beats[k - 1]))
            for k in (first, first + rng.randint(1, 8))
        )
        x[low:high] = np.linspace(x[low], x[high], high - low)
    return x


def draw_clean(rng: Rng, records: list[list[tuple[Array, Array]]], short: list[Array]) -> Array:
    source = rng.choice(["mitdb", "challenge", "simulated"], p=(0.66, 0.27, 0.07))
    if source == "challenge":
        x = short[rng.randint(len(short))]
    elif source == "simulated":
        x = simulate_ecg(
            rng.uniform(8, 40),
            FS,
            n_leads=3,
            heart_rate=rng.uniform(35, 190),
            rhythm=rng.choice(["sinus", "af"]),
            ectopic_rate=rng.choice([0, 0.03, 0.2]),
            random_state=rng,
        ).signals[rng.randint(3)]
    else:
        stretches = records[rng.randint(len(records))]
        sizes = np.array([leads.shape[1] for leads, _ in stretches])
        leads, beats = stretches[rng.choice(len(sizes), p=sizes / sizes.sum())]
        n = min(
            leads.shape[1], FS * (rng.randint(3, 25) if rng.rand() < 0.15 else rng.randint(35, 61))
        )
        start = rng.randint(leads.shape[1] - n + 1)
        mix = np.array([1.0, 0.0] if rng.rand() < 0.7 else [0.0, 1.0])
        mix += rng.normal(0, 0.5, 2) * (rng.rand() < 0.45)
        x = alter_beats(rng, mix @ leads[:, start : start + n], beats - start)
    if rng.rand() < 0.7:
        x = common.stretch(x, log_uniform(rng, 0.72, 1.3))[0]
    if rng.rand() < 0.3:
        # Another balance of slow and fast waves.
        x = x + rng.uniform(-0.6, 1.0) * bandpass(x, FS, None, rng.uniform(3, 12), order=1)
    return bandpass(x, FS, 0.5, None)


def draw_example(rng: Rng, records: Any, short: list[Array]) -> Example:
    clean = draw_clean(rng, records, short)
    noise = np.zeros(len(clean))
    for kind in rng.choice(KINDS, rng.choice([1, 2, 3], p=(0.7, 0.2, 0.1)), p=CHANCES):
        gain = common.burst_envelope(rng, len(clean)) + 0.01 if rng.rand() < 0.12 else 1
        noise += gain * common.draw_noise(rng, kind, len(clean)) * log_uniform(rng, 0.3, 1)
    snr = rng.normal(5, 4) if rng.rand() < 0.5 else rng.uniform(-8, 27)
    noise *= clean.std() / noise.std() * 10 ** (-snr / 20)
    case = rng.rand()
    clean, noise = clean * (case > 0.015), noise * (case < 0.92)
    if rng.rand() < 0.15:
        # As if recorded at a lower rate.
        clean, noise = bandpass(np.array([clean, noise]), FS, None, log_uniform(rng, 40, 130), 6)
    return make_example(clean + noise, clean)


def main() -> None:
    records, short = mitdb_stretches(), challenge_leads()
    pool: dict[int, Example] = {}

    def batch_loss(network: Any, step: int) -> Any:
        # Example k depends on k alone, so a resumed run sees what an unbroken one would.
        alive = range(FRESH * step, FRESH * step + POOL)
        for k in set(pool).difference(alive):
            del pool[k]
        for k in set(alive).difference(pool):
            pool[k] = draw_example(Rng(k), records, short)
        rng = Rng([step, 1])
        return crop_loss(network, [pool[k] for k in rng.choice(alive, BATCH)], LENGTH, rng)

    weights = new_unet(N_CHANNELS, 1, (24, 32, 48, 64, 64, 64), width=5, seed=0)
    common.train_with_checkpoints("denoiser", weights, batch_loss, STEPS, learning_rate=0.01)


if __name__ == "__main__":
    main()
