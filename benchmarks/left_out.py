"""Networks that were trained without a set, which then stands for a new device."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from unittest.mock import patch

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import prose
from skecg._dsp.arrays import Array
from skecg.networks import get_weights
from training.splits import LEFT_OUT, held_out

NAMES = {"mitdb": "MIT-BIH", "tele": "TELE", "ptbxl": "PTB-XL", "vfdb": "VFDB", "cudb": "CUDB"}
NAMES |= {"svdb": "SVDB", "qtdb": "the QT Database", "ludb": "LUDB"}
NAMES |= {f"challenge{year}": f"Challenge {year}" for year in (2011, 2014, 2015, 2017)}

DEFAULT, UNSEEN = NETWORKS = "default", "set left out"

METHOD = prose(f""""Set left out" is the default's screening and grading networks, trained
    anew on nothing of the set, neither its hearts nor its noise. Sets are left out in
    two groups:
    {"; and ".join(", ".join(NAMES[name] for name in group) for group in LEFT_OUT)}. The beat
    detector and the denoiser that feed these networks are the default ones, which have seen the
    set's training subjects.""")


def scored_rows(data: Bunch) -> Array:
    """The rows of the test subjects."""
    return np.flatnonzero(held_out(data.groups))


def running(network: str, name: str | None = None, graded: bool = False) -> AbstractContextManager:
    """Run skecg with one of `NETWORKS`, on the set `name`."""
    return without(name, graded) if network == UNSEEN else nullcontext()


@contextmanager
def without(name: str | None, graded: bool = False) -> Iterator[None]:
    """Run skecg with networks that have not seen a set. They are trained on first use."""
    from training import grades, noise_detector  # Only these need PyTorch.

    with ExitStack() as stack:
        for group in (group for group in LEFT_OUT if name in group):
            refits = {"noise_detector": noise_detector.train(group)}
            if graded:
                refits["grades"] = grades.train(refits["noise_detector"], group)
            for model, arrays in refits.items():
                for array in arrays.values():
                    array.flags.writeable = False  # Only then is a layer packed once.
                stack.enter_context(patch.dict(vars(get_weights(model)), arrays=arrays))
        yield
