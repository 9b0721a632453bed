"""Whatever is done to a file, reading it gives a recording or a `ReadError`."""

import os
import re
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat

from skecg import io
from tests.io import device_files as made

ROUNDS = int(os.environ.get("SKECG_FUZZ_ROUNDS", "150"))
EXTREMES = [b"0", b"-1", b"", b"1e308", b"1e-308", b"9" * 25, b"nan", b"inf", b"2147483648", b"."]


def written(path, x):
    gapped = np.where(np.arange(x.shape[1]) == 9, np.nan, x)
    io.write(path, io.Recording(gapped, 250, ["I", "II"]))


def mat(compressed):
    def write(path, x):
        content = {"s": {"ecg": x, "fs": 250}, "leads": np.array(["I", "II"], object)}
        savemat(path, content | {"units": "mV"}, do_compression=compressed)

    return write


def segmented(path, x):
    written(path.with_name("b.hea"), x)
    path.write_text("a/3 2 250 700\nb 300\n~ 100\nb 300\n")


def from_bytes(make):
    return lambda path, x: path.write_bytes(make(x, 250))


def with_gain(x, fs):
    rows = "".join(f"{k * 4} ms,{value}\n" for k, value in enumerate(made.counts(x[0], 5)))
    return f"Sampling rate: {fs} Hz\nGain (counts/mV): 200\ntime,II\n{rows}".encode()


def apple(x, fs):
    head = f'a,b\nc,"Watch6,2"\nd,{fs} e\n\nf,g I\nh,µV\n\n'
    return (head + "".join(f"{1000 * value:.1f}\n" for value in x[0])).encode()


FILES = {"a.hea": written, "segments.hea": segmented, "a.edf": written, "a.csv": written}
FILES |= {"a.mat": mat(False), "z.mat": mat(True)}
FILES |= {f"{f.__name__}.x": from_bytes(f) for f in (made.ishne, made.atc, made.hl7, made.muse)}
FILES |= {f"{f.__name__}.x": from_bytes(f) for f in (made.labchart, with_gain, apple)}
FILES["sierra.x"] = from_bytes(lambda x, fs: made.sierra(x, fs).decode("utf-16").encode())


def mutated(rng, data):
    # Headers come first, and most of what can go wrong is in them.
    reach = min(len(data), rng.choice([100, 900, len(data)]))
    at, kind = rng.randint(reach), rng.randint(6)
    numbers = list(re.finditer(rb"\d[\d.]*", data[:reach]))
    if kind < 2 and numbers:
        low, high = numbers[rng.randint(len(numbers))].span()
        new = EXTREMES[rng.randint(len(EXTREMES))]
        return data[:low] + new + data[high if kind else low + len(new) :]
    if kind == 2:
        return data[:at]
    if kind == 3:
        return data[:at] + data[at + rng.randint(1, 30) :]
    new = rng.bytes(rng.randint(1, 5)) if kind == 4 else rng.choice([b"\xff" * 4, b"\0\0", b"\n"])
    return data[:at] + new + data[at + len(new) :]


@pytest.mark.filterwarnings("ignore::skecg.io.ReadWarning")
@pytest.mark.parametrize("name", FILES)
def test_any_input_gives_a_reading_or_a_read_error(tmp_path, x, name):
    FILES[name](path := tmp_path / name, x[:, :300])
    whole, rng, n_read = path.read_bytes(), np.random.RandomState(0), 0
    for _ in range(ROUNDS):
        data = mutated(rng, whole)
        path.write_bytes(mutated(rng, data) if data and rng.rand() < 0.3 else data)
        with suppress(io.ReadError):
            recording = io.read(path, preload=False)
            part = recording.signals[:, :5000]
            assert part.shape == (len(recording.leads), min(5000, recording.signals.shape[1]))
            assert not np.isinf(part).any()
            n_read += 1
    assert n_read < ROUNDS
