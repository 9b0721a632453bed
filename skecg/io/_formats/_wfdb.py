"""WFDB records, through wfdb, with the checks that it leaves out."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wfdb

from skecg._dsp.arrays import Array
from skecg.io._channels import millivolts_per
from skecg.io._formats._shared._writing import INT16_MAX, ascii_name, largest_magnitudes
from skecg.io._lazy import gather, iter_blocks
from skecg.io._recording import (
    Channel,
    Hints,
    Loader,
    ReadError,
    Recording,
    Source,
    check_channel_count,
    check_extent,
)

_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES |= {"310": 4 / 3, "311": 4 / 3}
_LONGEST_HEADER = 1 << 23


def header_of(path: Path) -> Path | None:
    """The header that `path` is, names, or is a signal file of."""
    if path.suffix.lower() == ".hea":
        return path
    if not path.is_file():
        header = path.parent / f"{path.name}.hea"
        return header if header.is_file() else None
    header = path.with_suffix(".hea")
    return header if header.is_file() and path in files_of(header) else None


def _fields(header: Path) -> list[list[str]]:
    """The header's lines in fields. wfdb drops non-ASCII bytes, which turns µV into V."""
    with header.open("rb") as file:
        data = file.read(_LONGEST_HEADER)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = (line.strip() for line in text.splitlines())
    return [line.split(None, 8) for line in lines if line and not line.startswith("#")]


def files_of(header: Path) -> list[Path]:
    """The signal files that a header names, and the headers and files of its segments."""
    lines = _fields(header)
    names = [line[0] for line in lines[1:] if re.fullmatch(r"[-\w][-\w.]*", line[0])]
    if not lines or "/" not in lines[0][0]:
        return [header.parent / name for name in dict.fromkeys(names)]
    parts = [header.parent / f"{name}.hea" for name in dict.fromkeys(names)]
    signals = (line[0] for part in parts if part.is_file() for line in _fields(part)[1:])
    return parts + [header.parent / name for name in dict.fromkeys(signals) if name != "~"]


@contextmanager
def _explained(header: Path) -> Iterator[None]:
    try:
        yield
    except (ReadError, OSError):
        raise
    except Exception as error:  # wfdb raises every kind of error on a damaged record.
        raise ReadError(
            f"wfdb cannot read the record {header.stem} ({type(error).__name__}: {error}). "
            "Check its header against the WFDB format, or copy the record again."
        ) from error


class _Segment:
    """A record of one segment, whose signal files are as long as its header says."""

    def __init__(self, header: Path, layout_only: bool = False):
        lines = _check_record_line(header)
        self.header, self.stem = header, str(header.absolute().with_suffix(""))
        with _explained(header):
            self.fields = fields = wfdb.rdheader(self.stem)
            if isinstance(fields, wfdb.MultiRecord) or len(lines) - 1 != fields.n_sig:
                raise ReadError(f"{header.name} does not list one line a signal. Copy it again.")
        self.names = [line[8] if len(line) > 8 else "" for line in lines[1:]]
        self.per_frame = [count or 1 for count in fields.samps_per_frame]
        self.units: list[str | None] = []
        self.gains = np.ones(fields.n_sig)
        for k, line in enumerate(lines[1:]):
            gain = re.match(r"([-+\d.eE]+)(?:\(-?\d+\))?(?:/(.+))?$", "".join(line[2:3]))
            if len(line) > 2 and not gain:
                raise ReadError(f"Signal {k + 1} of {header.name} has no valid gain. Correct it.")
            if gain and float(gain[1]):
                self.units.append(gain[2] or "mV")
            else:
                # A gain of 0 or none means uncalibrated; undo the 200 that wfdb then assumes.
                self.units.append("counts")
                self.gains[k] = fields.adc_gain[k]
        self.n_frames = 0 if layout_only else self._count_frames()

    def _count_frames(self) -> int:
        fields, held = self.fields, []
        for name in dict.fromkeys(fields.file_name):
            own = [k for k, file in enumerate(fields.file_name) if file == name]
            path = self.header.parent / name
            if not path.is_file():
                raise ReadError(f"The signal file {name} is missing. Put it beside the header.")
            if fields.fmt[own[0]] in _BYTES:
                size = path.stat().st_size - (fields.byte_offset[own[0]] or 0)
                frame = _BYTES[fields.fmt[own[0]]] * sum(self.per_frame[k] for k in own)
                held.append(int(size / frame + 1e-6))
                if held[-1] < (fields.sig_len or 0):
                    raise ReadError(
                        f"{name} is cut short: it holds {held[-1]} of the {fields.sig_len} "
                        "samples that the header gives. Copy it again, or correct the header."
                    )
        return fields.sig_len or min(held, default=0)

    def load(self, indices: Sequence[int], start: int, stop: int) -> Array:
        count = self.per_frame[indices[0]]
        # Format 8 holds differences, and a header without a length is read only as a whole.
        whole = "8" in self.fields.fmt or not self.fields.sig_len
        first, last = (0, None) if whole else (start // count, -(-stop // count))
        with _explained(self.header):
            record = wfdb.rdrecord(self.stem, first, last, list(indices), smooth_frames=False)
        part = np.array(record.e_p_signal)[:, start - first * count : stop - first * count]
        return part * self.gains[list(indices), None]


def _check_record_line(header: Path) -> list[list[str]]:
    lines = _fields(header)
    if header.suffix != ".hea" or re.search(r"[*?\[]|::", str(header.absolute())):
        raise ReadError("wfdb needs the suffix .hea and a path without * ? [ or ::. Rename it.")
    number = r"\d+\.?\d*"
    pattern = rf"\S+ \d+(?: {number}(?:/{number}(?:\(\S+\))?)?(?: \d+)?)?"
    if not lines or not re.fullmatch(pattern, " ".join(lines[0][:4])):
        raise ReadError(
            f"{header.name} does not start with a record's name, its number of signals, its rate "
            "and its length. Check that it is a WFDB header."
        )
    check_channel_count(int(lines[0][1]))
    if len(lines[0]) > 3:
        rate = float(lines[0][2].partition("/")[0])
        # Frames may be slower than any signal in them, so only the duration is judged here.
        check_extent(250, 250 * max(1, int(lines[0][3])) / max(rate, 1e-9) + 1)
    return lines


def open_wfdb(header: Path, hints: Hints) -> Source:
    """Open a record of one or several segments."""
    lines = _check_record_line(header)
    fs = float(lines[0][2].partition("/")[0]) if len(lines[0]) > 2 else None
    if "/" in lines[0][0]:
        layout, load, n_frames = _open_segments(header, lines)
    else:
        layout = _Segment(header)
        load, n_frames = layout.load, layout.n_frames
    if fs is None and set(layout.per_frame) != {1}:
        raise ReadError("The header gives several samples a frame, but no rate. Add it.")
    described = zip(layout.names, layout.units, layout.per_frame, strict=True)
    return Source([Channel(n, u, fs and fs * k, n_frames * k) for n, u, k in described], load)


def _open_segments(header: Path, lines: list[list[str]]) -> tuple[_Segment, Loader, int]:
    # Not through wfdb's MultiRecord, which ignores that segments may differ in their units.
    with _explained(header):
        listed = wfdb.rdheader(str(header.absolute().with_suffix("")))
        sizes, names = np.array(listed.seg_len), listed.seg_name
    if len(names) != listed.n_seg or sizes.sum() != (listed.sig_len or sizes.sum()):
        raise ReadError("Its segments do not add up to what its first line says. Copy it again.")
    parts: list[_Segment | None] = []
    for name, size in zip(names, sizes, strict=True):
        path = header.parent / f"{name}.hea"
        if name != "~" and not path.is_file():
            raise ReadError(f"The segment {path.name} is missing. Put it beside the header.")
        parts.append(part := None if name == "~" else _Segment(path, layout_only=size == 0))
        if part and size and (part.n_frames < size or part.fields.fs != listed.fs):
            raise ReadError(f"The segment {name} has another length or rate than is listed.")
    if not any(parts):
        raise ReadError("It holds no samples: every segment is a gap.")
    layout, starts = next(part for part in parts if part), np.cumsum(sizes) - sizes

    def load(indices: Sequence[int], start: int, stop: int) -> Array:
        count = layout.per_frame[indices[0]]

        def of_segment(k: int, low: int, high: int) -> Array:
            out, part = np.full((len(indices), high - low), np.nan), parts[k]
            for row, index in zip(out, indices, strict=True):
                # With a layout segment signals go by name; without one, by position.
                if part and (sizes[0] or layout.names[index] in part.names):
                    own = index if sizes[0] else part.names.index(layout.names[index])
                    row[:] = _conversion(part, own, layout, index) * part.load([own], low, high)[0]
            return out

        return gather(starts * count, sizes * count, of_segment, len(indices), start, stop)

    return layout, load, int(sizes.sum())


def _conversion(part: _Segment, own: int, layout: _Segment, index: int) -> float:
    """The factor from a segment's unit to the layout's."""
    if own < len(part.units) and part.per_frame[own] == layout.per_frame[index]:
        if part.units[own] == layout.units[index]:
            return 1.0
        given, wanted = millivolts_per(part.units[own]), millivolts_per(layout.units[index])
        if given and wanted:
            return given / wanted
    raise ReadError(
        f"In {part.header.name}, {layout.names[index]} has another unit or rate than in "
        f"{layout.header.name}. Read the segments one by one."
    )


def check_record_name(name: str) -> None:
    if not re.fullmatch(r"[-\w]+", name, re.ASCII):
        raise ValueError(f"WFDB allows only letters, digits, - and _ in a name; got {name!r}.")


def write_wfdb(path: Path, recording: Recording) -> None:
    # wfdb writes the header. Its own writer of samples needs them all in memory, several times.
    check_record_name(path.stem)
    peak, count = largest_magnitudes(recording.signals).max(), len(recording.leads)
    if peak > 2e6:
        raise ValueError(f"The signals reach {peak:g}, too large for millivolts. Convert them.")
    gain = next((gain for gain in (10_000, 5000, 2000) if peak * gain <= INT16_MAX), 1000)
    bits = 16 if peak * gain <= INT16_MAX else 32
    sums, first = np.zeros(count, dtype=np.int64), None
    with path.with_suffix(".dat").open("wb") as file:
        for _, block in iter_blocks(recording.signals):
            counts = np.nan_to_num(np.rint(block * float(gain)), nan=-(2 ** (bits - 1)))
            counts = counts.astype(f"<i{bits // 8}")
            file.write(counts.T.tobytes())
            sums += counts.sum(axis=1)
            first = counts[:, 0].tolist() if first is None else first
    names = [ascii_name(lead, 80) for lead in recording.leads]
    same = {
        "file_name": f"{path.stem}.dat",
        "fmt": str(bits),
        "adc_gain": gain,
        "baseline": 0,
        "units": "mV",
        "adc_res": bits,
        "adc_zero": 0,
        "block_size": 0,
    }
    wfdb.Record(
        record_name=path.stem,
        n_sig=count,
        fs=recording.fs,
        sig_len=recording.signals.shape[1],
        sig_name=[n if names.count(n) == 1 else f"{n} {k + 1}" for k, n in enumerate(names)],
        init_value=first,
        checksum=(sums % 65_536).tolist(),
        **{key: [value] * count for key, value in same.items()},
    ).wrheader(write_dir=str(path.parent), expanded=False)


def write_annotations(
    path: Path, fs: float, samples: Array, symbols: list[str], **fields: Array | list[str]
) -> None:
    """Write WFDB annotations. `fields` are those of `wfdb.wrann`, which refuses an empty file."""
    if not len(samples):
        path.write_bytes(bytes(2))  # The mark that ends the file.
        return
    folder = str(path.parent)
    wfdb.wrann(path.stem, path.suffix[1:], samples, symbols, fs=fs, write_dir=folder, **fields)
