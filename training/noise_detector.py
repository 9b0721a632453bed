"""Train the screening network, which is behind `LearnedNoiseDetector.pretrained`."""

from collections.abc import Collection

import numpy as np
import torch
from torch import Tensor

from skecg._chain.screening import network as outputs
from skecg._chain.screening.input import N_INPUTS, RECORDED, STEP
from skecg._dsp.arrays import Array
from skecg.networks import Network, get_weights, new_unet
from training import common
from training.checkpoints import kept, scaled, train_with_checkpoints
from training.frame_batches import Batch, Batches, cross_entropy, curve
from training.scenes import scene
from training.scenes.examples import Example, examples

N_EXAMPLES, N_FRAMES, STEPS = scaled(30_000), 16_384, scaled(10_000)
N_UNSEEN = scaled(1500)
CHANNELS = (32, 32, 48, 48, 48, 48)
SETS = (
    *("mitdb", "svdb", "qtdb", "tele", "ludb", "ptbxl", "vfdb", "cudb", "nstdb"),
    *("challenge2011", "challenge2014", "challenge2015", "challenge2017"),
    *("chapman", "ptbxl_filtered", "afpdb", "aftdb", "ecgid", "emg"),
)
STRICTNESS = {"fixed": 0.0, "mitdb": 2.5, "svdb": 1.0, "tele": -4.5, "ptbxl": 5.0}
STRICTNESS |= {"challenge2017": -1.5, "challenge2011": -4.0}
"""What each judge adds to the log odds of noise.

With one line for all, the network would learn to tell their devices apart, which is of no use on a
new device.
"""
_LEVEL_LINES = (-5.0, 0.0, 4.0)  # A known level is taught at several lines, so that it ranks all.
_DROWNED = 4.5  # Log odds of noise; an SNR of -3 dB.
_EDGE_WEIGHT, _EDGE_REACH = 4.0, 9  # Brief bursts have few frames, and would teach no sharp edge.


def _level_loss(noise: Tensor, level: Tensor) -> Tensor:
    steps = level.diff(dim=1, append=level[:, -1:]).abs().nan_to_num() > 2
    near = torch.nn.functional.max_pool1d(steps.float(), _EDGE_REACH, 1, _EDGE_REACH // 2)
    lines = torch.tensor(_LEVEL_LINES)[:, None, None]
    return cross_entropy(noise + lines, torch.sigmoid(level + lines), 1 + _EDGE_WEIGHT * near)


def _cause_loss(logits: Tensor, targets: Tensor) -> Tensor:
    cause = targets[..., scene.CAUSE]
    chosen = logits.log_softmax(dim=-1).gather(-1, cause.nan_to_num().long()[..., None])[..., 0]
    # Jumps and spikes are over in a few frames.
    weight = 1 + 5 * (cause >= outputs.CAUSES.index("spike"))
    return -(chosen * weight * ~cause.isnan()).mean()


def _findings_loss(logits: Tensor, batch: Batch) -> Tensor:
    targets = batch.targets[..., scene.RAPID : scene.NON_ECG + 1].clone()
    # A heart that is drowned throughout must not teach that noise alone may be an ECG.
    drowned = batch.mean_by_row((batch.targets[..., scene.LEVEL] > _DROWNED).float()) > 0.7
    foreign = targets[..., -1]
    foreign[drowned[:, None] & (foreign == 0)] = torch.nan
    return cross_entropy(logits, targets)


def loss(out: Tensor, batch: Batch) -> Tensor:
    targets, noise = batch.targets, out[..., outputs.NOISE]
    judged = noise + torch.tensor([STRICTNESS[name] for name in scene.JUDGES])[batch.judge, None]
    # A whole strip is judged by its mean probability, as users do.
    verdict = torch.logit(batch.mean_by_row(torch.sigmoid(judged)), eps=1e-4)
    return (
        1.5 * _level_loss(noise, targets[..., scene.LEVEL])
        + 2.0 * cross_entropy(judged, targets[..., scene.MARKED])
        + 0.6 * cross_entropy(2 * verdict, batch.verdict)
        + 3.0 * _findings_loss(out[..., outputs.RAPID : outputs.NON_ECG + 1], batch)
        + 0.8 * _cause_loss(out[..., outputs.FIRST_CAUSE :], targets)
    )


def _taught(example: Example) -> Example:
    """With the log odds of noise by the newest weights, as a last target."""
    teacher = get_weights("noise_detector").arrays
    noise = outputs.run_on_frames(teacher, example.frames)[:, outputs.NOISE]
    noise[example.frames[:, RECORDED] == 0] = np.nan
    return example._replace(targets=np.c_[example.targets, noise.astype(np.float16)])


def _taught_loss(out: Tensor, batch: Batch) -> Tensor:
    """The teacher has seen more examples than a short run does."""
    lines = torch.tensor(_LEVEL_LINES)[:, None, None]
    chances = torch.sigmoid(batch.targets[..., -1] + lines)
    return loss(out, batch) + 2.0 * cross_entropy(out[..., outputs.NOISE] + lines, chances)


def train(without: Collection[str] = ()) -> dict[str, Array]:
    """The newest weights trained further, or new ones that see nothing of the sets `without`.

    They are kept in build/.
    """
    name = "-".join(["noise_detector", *without])
    return kept(name, lambda: _train(name, without))


def _train(name: str, without: Collection[str]) -> dict[str, Array]:
    drawn = examples(N_EXAMPLES, graded=False)
    batches = Batches(drawn if without else map(_taught, drawn), without, N_FRAMES)

    def batch_loss(network: Network, step: int) -> Tensor:
        batch = batches.draw(step)
        return (loss if without else _taught_loss)(network(batch.frames), batch)

    if without:
        weights, rate = new_unet(N_INPUTS, outputs.N_OUTPUTS, CHANNELS, width=5, seed=0), 0.012
        weights["up0.b"].reshape(2, -1)[:, : outputs.FIRST_CAUSE] = np.array([-2, -4, -4, -4])
    else:
        weights, rate = common.newest_arrays("noise_detector"), 0.002
    unseen = curve(loss, examples(N_UNSEEN, graded=False, unseen=True), N_FRAMES)
    return train_with_checkpoints(name, weights, batch_loss, STEPS, rate, unseen)


def main() -> None:
    common.save_weights(
        "noise_detector",
        train(),
        recipe={
            "name": "screening",
            "rate": 1 / STEP,
            "input": "24 measures of each 32 ms, among them what similar beats leave unexplained",
        },
        needs=common.newest("r_peaks"),
        subjects=common.subjects_of_next("noise_detector", *SETS),
    )


if __name__ == "__main__":
    main()
