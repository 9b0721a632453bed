"""The parameters of the shipped models, as plain arrays. The scripts in training/ write them."""

from functools import cache
from importlib.resources import files

import numpy as np

from skecg._dsp.arrays import Array


@cache
def load_weights(name: str) -> dict[str, Array]:
    """The float32 arrays of one model."""
    with files(__name__).joinpath(f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}
