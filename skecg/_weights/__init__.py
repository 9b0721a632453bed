"""The parameters of the shipped models, as plain arrays. The scripts in training/ write them."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from skecg._dsp.arrays import Array


@cache
def load_weights(name: str) -> dict[str, Array]:
    """The float32 arrays of one model."""
    with files(__name__).joinpath(f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


@cache
def training_subjects(name: str) -> dict[str, list[str]]:
    """By data set, the subjects that one model was fitted to."""
    return json.loads(files(__name__).joinpath(f"{name}.json").read_text("utf-8"))["subjects"]
