"""Train the U-Net of `ConvDenoiser.pretrained`. It sees neither LUDB nor NSTDB's second half.

A long first stage learns to remove noise. A short second one, which alone sees the trend of the
nearest beats, learns care: to keep passing ST shifts and P waves that follow no QRS, and to leave
nothing of pure noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal

from skecg._dsp.arrays import Array, find_runs
from skecg._dsp.filters import bandpass
from skecg._dsp.templates import predict_from_neighbours
from skecg.beats import RPeakDetector
from skecg.datasets import simulate_ecg
from skecg.denoising._conv._input import N_CHANNELS
from skecg.denoising._conv._training import Example, crop_loss, make_example
from skecg.networks._training import new_unet
from skecg.preprocessing import resample
from training import common
from training.common import FS, Rng, load, log_uniform

LENGTH, BATCH, POOL, FRESH = 1536, 20, 400, 2
STEPS, CAREFUL_STEPS = 20_000, 7000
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


def with_heart_block(rng: Rng, x: Array) -> Array:
    """`x` with P waves at a pace of their own."""
    marks, interval = np.zeros(len(x)), FS * rng.uniform(0.5, 1.1)
    at = np.cumsum(interval * rng.normal(1, 0.02, int(len(x) / interval))) - interval * rng.rand()
    marks[at[(at >= 0) & (at < len(x))].astype(int)] = 1
    wave = np.hanning(rng.randint(32, 56)) * np.ptp(x) * rng.uniform(0.04, 0.16)
    return x + bandpass(np.convolve(marks, wave, "same"), FS, 0.5, None) * rng.choice([-1, 1])


def draw_careful_example(rng: Rng, records: Any, short: list[Array]) -> Example:
    case = rng.rand()
    if case < 0.04:
        noise = common.draw_noise(rng, rng.choice(KINDS, p=CHANCES), 20 * FS)
        example = make_example(noise, 0 * noise)
        return example._replace(floor=example.floor / 30)
    if case < 0.11:
        clean = with_heart_block(rng, draw_clean(rng, records, short))
        noise = common.draw_noise(rng, rng.choice(KINDS, p=CHANCES), len(clean))
        return make_example(clean + noise * clean.std() * 10 ** (-rng.uniform(8, 40) / 20), clean)
    if case < 0.72:
        return draw_example(rng, records, short)
    while len(beats := RPeakDetector(FS).find_beats(x := draw_clean(rng, records, short))) < 25:
        pass
    first, shift, care = rng.randint(2, len(beats) - 12), np.zeros(len(x)), np.ones(len(x))
    episode = beats[first : min(first + int(log_uniform(rng, 6, 30)), len(beats) - 2)]
    bump = rng.normal(0, 0.13) * signal.windows.tukey(rng.randint(50, 110), rng.uniform(0.2, 0.8))
    for start in episode + rng.randint(6, 16):
        shift[start : start + len(bump)] += bump[: len(x) - start]
        care[max(0, start - 50) : start + len(bump)] = 4
    clean = x + bandpass(shift, FS, 0.5, None)
    noise = common.draw_noise(rng, rng.choice(KINDS, p=CHANCES), len(x))
    example = make_example(clean + noise * clean.std() * 10 ** (-rng.uniform(3, 20) / 20), clean)
    part = slice(max(0, episode[0] - FS), max(episode[-1] + FS, episode[0] + LENGTH))
    return Example(example.channels[part], example.noise[part], example.floor, care[part])


def batches(draw: Callable[[int], Example]) -> Callable[[Any, int], Any]:
    pool: dict[int, Example] = {}

    def batch_loss(network: Any, step: int) -> Any:
        # Example k depends on k alone, so a resumed run sees what an unbroken one would.
        alive = range(FRESH * step, FRESH * step + POOL)
        for k in set(pool).difference(alive):
            del pool[k]
        for k in set(alive).difference(pool):
            pool[k] = draw(k)
        rng = Rng([step, 1])
        return crop_loss(network, [pool[k] for k in rng.choice(alive, BATCH)], LENGTH, rng)

    return batch_loss


def main() -> None:
    records, short = mitdb_stretches(), challenge_leads()

    def plain(k: int) -> Example:
        example = draw_example(Rng(k), records, short)
        return example._replace(channels=example.channels[:, :-1])

    weights = new_unet(N_CHANNELS - 1, 1, (24, 32, 48, 64, 64, 64), width=5, seed=0)
    weights = common.train_with_checkpoints("denoiser", weights, batches(plain), STEPS, 0.01)
    # The first layer takes two samples side by side; the trend starts with no weight in either.
    weights["down0.w"] = np.insert(weights["down0.w"], [N_CHANNELS - 1, 2 * N_CHANNELS - 2], 0, 0)
    careful = batches(lambda k: draw_careful_example(Rng([k, 2]), records, short))
    weights = common.train_with_checkpoints("careful", weights, careful, CAREFUL_STEPS, 0.004)
    common.save_weights("denoiser", weights)


if __name__ == "__main__":
    main()
