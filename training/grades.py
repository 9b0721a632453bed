"""Train the grading network, which is behind `skecg.analyze`. It needs the screening network."""

from collections.abc import Collection, Iterator

import numpy as np
import torch
from torch import Tensor

from skecg._chain.grading import risks
from skecg._chain.screening.input import N_INPUTS, STEP
from skecg._chain.screening.network import run_on_frames
from skecg._dsp.arrays import Array
from skecg.networks import Network, Weights, get_weights, new_unet
from training import common, noise_detector
from training.checkpoints import kept, scaled, train_with_checkpoints
from training.frame_batches import Batch, Batches, cross_entropy, curve
from training.scenes.examples import BEATS_WRONG, JUDGED, WAVE_ERROR, Example, examples

N_EXAMPLES, N_FRAMES, STEPS = scaled(22_000), 16_384, scaled(7_500)
CHANNELS = (32, 32, 48, 48, 48)
# Log odds that are taken from the risk of wrong beats. The scenes are harder than recordings are:
# on the subjects of the learning curve, in recorded noise, the risk was twice the share wrong.
_TOO_CAUTIOUS = 0.45
_WAVE_CAUTION = 0.2  # Added to the log odds of wrong waves, which tend to be low on a new device.


def _with_screening(example: Example, screening: Weights) -> Example:
    screened, evidence = np.split(example.frames.astype(np.float32), [N_INPUTS], axis=1)
    frames = risks.grader_frames(screened, evidence, run_on_frames(screening, screened))
    return example._replace(frames=frames.astype(np.float16))


def loss(out: Tensor, batch: Batch) -> Tensor:
    """Only outcomes count. A verdict on a whole strip would teach it to doubt a device's looks."""
    error, wrong = batch.targets[..., [WAVE_ERROR]], batch.targets[..., BEATS_WRONG]
    too_large = torch.where(
        error.isnan(), torch.nan, (error > torch.tensor(risks.ST_SHARES)).float()
    )
    of_waves = cross_entropy(out[..., risks.WAVES], too_large)
    return 2.0 * cross_entropy(out[..., risks.BEATS], wrong) + 1.5 * of_waves


def train(screening: Weights, without: Collection[str] = ()) -> dict[str, Array]:
    """As `noise_detector.train`."""
    name = "-".join(["grades", *without])
    weights = kept(name, lambda: _train(name, screening, without))
    weights["up0.b"].reshape(2, -1)[:, risks.BEATS] -= _TOO_CAUTIOUS
    weights["up0.b"].reshape(2, -1)[:, risks.WAVES] += _WAVE_CAUTION
    return weights


def _train(name: str, screening: Weights, without: Collection[str]) -> dict[str, Array]:
    def graded(count: int, unseen: bool) -> Iterator[Example]:
        return (_with_screening(own, screening) for own in examples(count, True, unseen))

    batches = Batches(graded(N_EXAMPLES, unseen=False), without, N_FRAMES)

    def batch_loss(network: Network, step: int) -> Tensor:
        batch = batches.draw(step)
        return loss(network(batch.frames), batch)

    new = new_unet(risks.N_GRADER_INPUTS, risks.WAVES.stop, CHANNELS, width=5, seed=0)
    weights, rate = (new, 0.01) if without else (common.newest_arrays("grades"), 0.003)
    unseen = curve(loss, graded(noise_detector.N_UNSEEN, unseen=True), N_FRAMES)
    return train_with_checkpoints(name, weights, batch_loss, STEPS, rate, unseen)


def main() -> None:
    screening = get_weights("noise_detector")
    weights, needs = train(screening.arrays), common.newest("noise_detector")
    needs |= common.newest(*JUDGED)
    if get_weights("grades").needs["noise_detector"] == screening.version:
        # A version of the screening names its grades for good, so new grades need a new one.
        common.save_weights("noise_detector", screening.arrays)
        needs["noise_detector"] += 1
    common.save_weights(
        "grades",
        weights,
        recipe={
            "name": "outcomes",
            "rate": 1 / STEP,
            "input": "the screening's input and output, and the beats",
            "first_chain": needs["noise_detector"],
        },
        needs=needs,
        subjects=common.subjects_of_next("grades", *noise_detector.SETS),
    )


if __name__ == "__main__":
    main()
