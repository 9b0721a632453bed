"""Train the U-Net of `WaveDelineator` on two thirds of LUDB and on simulated ECG."""

from typing import Any

import numpy as np
import torch

from skecg._contract.borders import border_points
from skecg._dsp.arrays import Array
from skecg._dsp.filters import rate_ratio, resample_by
from skecg.beats._delineator._segmentation import RATE, network_input
from skecg.datasets import simulate_ecg
from skecg.networks._training import new_unet
from skecg.preprocessing import resample
from training import common
from training.common import FS, Rng, load, log_uniform

LENGTH, BATCH, STEPS = 1536, 20, 4500
UNKNOWN = -100


def labelled_leads() -> list[tuple[Array, Array, bool]]:
    """Each training lead at `FS`, its borders in those samples, and whether it lacks P waves."""
    ludb = load("ludb")
    kept = ~common.held_out_ludb(ludb.groups)
    X = resample(ludb.X[kept], ludb.fs, FS).reshape(-1, 10 * FS)
    points = [border_points(table) * FS / ludb.fs for table in ludb.y[kept].ravel()]
    return [(x, p, np.isnan(p[:, 1]).all()) for x, p in zip(X, points, strict=True) if len(p) > 1]


def labels_of(points: Array, at: Array) -> Array:
    labels = np.zeros(len(at), dtype=np.int64)
    for label, columns in ((3, [8, 10]), (1, [0, 2]), (2, [3, 7])):
        for on, off in points[:, columns]:
            if np.isnan(on) != np.isnan(off):
                labels[np.abs(at - np.fmax(on, off)) < 0.15 * FS] = UNKNOWN
            labels[(at >= on) & (at <= off)] = label
    labels[(at < np.nanmin(points) - 0.04 * FS) | (at > np.nanmax(points) + 0.04 * FS)] = UNKNOWN
    return labels


def quicken(rng: Rng, x: Array, points: Array) -> tuple[Array, Array]:
    """A faster heart: cut out most of each rest between a T wave and the next P wave."""
    kept, share = np.ones(len(x), dtype=bool), rng.uniform(0.5, 1)
    steps = np.diff(x, prepend=x[0])
    for off, on in zip(points[:-1, 10], np.fmin(points[1:, 0], points[1:, 3]), strict=True):
        if on - off > 8:
            spare = (1 - share) * (on - off) / 2 + 2
            kept[int(off + spare) : int(on - spare)] = False
    return np.cumsum(steps[kept]), np.interp(points, np.arange(len(x)), np.cumsum(kept) - 1.0)


def example(
    rng: Rng, leads: list[tuple[Array, Array, bool]], chances: Array
) -> tuple[Array, Array]:
    pace = 1.0
    if rng.rand() < 0.12:
        ecg = simulate_ecg(
            9,
            FS,
            n_leads=3,
            heart_rate=rng.uniform(40, 210),
            rhythm=rng.choice(["sinus", "sinus", "af"]),
            ectopic_rate=rng.choice([0, 0.2]),
            random_state=rng,
        )
        x, points = ecg.signals[rng.randint(3)], border_points(ecg.borders)
        x = x + 0.004 * rng.normal(size=len(x))
    else:
        x, points, _ = leads[rng.choice(len(leads), p=chances)]
        pace = log_uniform(rng, 0.8, 1.25)
        if rng.rand() < 0.15:
            (x, points), pace = quicken(rng, x, points), rng.uniform(0.6, 1)
    size = np.std(x - np.median(x))
    for _ in range(rng.choice(3, p=(0.4, 0.4, 0.2))):
        kind = rng.choice(["ma", "em", "bw", "white", "muscle", "mains"])
        lowest = {"bw": 0, "em": 12}.get(kind, 3)
        x = x + size * common.draw_noise(rng, kind, len(x)) * 10 ** (-rng.uniform(lowest, 30) / 20)
    if rng.rand() < 0.3:
        x = common.bandpass(x, FS, None, log_uniform(rng, 35, 100), 4)
    ratio = rate_ratio(FS, round(RATE * pace / 10) * 10)
    given = network_input(resample_by(x, ratio)) * rng.choice([-1, 1]) * log_uniform(rng, 0.8, 1.25)
    labels = labels_of(points, np.arange(len(given)) / float(ratio))
    start, short = rng.randint(max(1, len(given) - LENGTH)), max(0, LENGTH - len(given))
    return (
        np.pad(given, ((0, short), (0, 0)))[start : start + LENGTH],
        np.pad(labels, (0, short), constant_values=UNKNOWN)[start : start + LENGTH],
    )


def main() -> None:
    leads = labelled_leads()
    chances = np.array([2.0 if without_p else 1.0 for _, _, without_p in leads])

    def batch_loss(network: Any, step: int) -> Any:
        rng = Rng(step)
        batch = [example(rng, leads, chances / chances.sum()) for _ in range(BATCH)]
        given, labels = map(np.stack, zip(*batch, strict=True))
        logits = network(torch.from_numpy(given.astype(np.float32))).reshape(-1, 4)
        return torch.nn.functional.cross_entropy(logits, torch.from_numpy(labels).ravel())

    weights = new_unet(1, 4, (16, 32, 32, 48, 48, 48), width=5, seed=0)
    weights = common.train_with_checkpoints("waves", weights, batch_loss, STEPS, 0.015)
    common.save_weights("waves", weights)


if __name__ == "__main__":
    main()
