"""WAV files, through SciPy. They give no unit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from skecg._contract.notes import muted
from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._formats._shared._libraries import damaged_unless_read
from skecg.io._recording import Channel, Hints, ReadError, Source, check_channel_count, check_size

_UNSIGNED_ZERO = 128  # Of 8-bit samples.


def _read(path: Path, mapped: bool) -> tuple[int, Array]:
    from scipy.io import wavfile

    # SciPy warns of each chunk that it does not know, such as a recorder's notes.
    with muted(wavfile.WavFileWarning):
        fs, samples = wavfile.read(path, mmap=mapped)
    return fs, samples.reshape(len(samples), -1).T


def open_wav(path: Path, hints: Hints) -> Source:
    with path.open("rb") as file:
        head = file.read(8)
    if head[:4] == b"RIFF" and path.stat().st_size < int.from_bytes(head[4:], "little"):
        raise ReadError("It is cut short: its header claims more than it holds. Copy it again.")
    with damaged_unless_read("a WAV file"):
        try:
            fs, shape = (found := _read(path, mapped=True))[0], found[1].shape
            # Mapped anew for each read, since the pages of a lasting map would add up in memory.
            samples: Array | LazySignals = LazySignals(
                (shape[0], shape[1]), lambda start, stop: _read(path, True)[1][:, start:stop]
            )
        except ValueError:
            # Samples of 24 bits cannot be mapped. SciPy shifts them into the top of 32.
            check_size(path)
            fs, shifted = _read(path, mapped=False)
            samples = shifted >> 8
    check_channel_count(len(samples))

    def load(indices: Sequence[int], start: int, stop: int) -> Array:
        values = samples[list(indices), start:stop]
        return values.astype(float) - _UNSIGNED_ZERO * (values.dtype == np.uint8)

    return Source([Channel("", None, float(fs), samples.shape[1])] * len(samples), load)
