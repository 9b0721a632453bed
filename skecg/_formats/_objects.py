"""What MNE and wfdb have read, as a source. Neither is imported here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array
from skecg._formats._edf._marks import with_marks
from skecg._formats._recording import Channel, Mark, ReadError, Source, check_channel_count
from skecg._formats._shared._pieces import Piece, open_pieces

_FIFF_VOLTS = 107
# MNE types a channel as EEG unless it is told otherwise, so that type says nothing.
_OPEN_TYPES = ("eeg", "misc", "bio")


def _open_raw(raw: Any) -> Source:
    check_channel_count(len(raw.ch_names))
    fs, n_times, channels = float(raw.info["sfreq"]), int(raw.n_times), []
    for own, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        unit = "V" if own["unit"] == _FIFF_VOLTS else None
        is_ecg = None if kind in _OPEN_TYPES else kind == "ecg"
        channels.append(Channel(own["ch_name"], unit, fs, n_times, is_ecg))
    marks = [
        Mark(
            own["onset"] - raw.first_time,
            own["duration"],
            own["description"].removeprefix("Comment/"),  # As BrainVision files keep it.
            own.get("ch_names", ()),
        )
        for own in raw.annotations
    ]

    def load(indices: Sequence[int], start: int, stop: int) -> Array:
        return np.array(raw.get_data(list(indices), start, stop, verbose="error"), dtype=float)

    return with_marks(Source(channels, load), marks)


def _open_record(record: Any) -> Source:
    if hasattr(record, "to_legacy_record"):
        record = record.to_legacy_record()
    if hasattr(record, "segments"):
        record = record.multi_to_single(physical=True)
    expanded = record.e_p_signal is not None or record.e_d_signal is not None
    if expanded:
        signals = record.e_p_signal or record.dac(expanded=True)
    elif record.p_signal is not None or record.d_signal is not None:
        signals = (record.dac() if record.p_signal is None else record.p_signal).T
    else:
        raise ReadError("It is a header without samples. Read it with wfdb.rdrecord.")
    blank = [None] * len(signals)
    counts = record.samps_per_frame if expanded else blank
    described = zip(record.sig_name or blank, record.units or blank, counts, signals, strict=True)
    return open_pieces(
        [
            Piece(name or "", unit, record.fs * (k or 1), x, is_ecg=None)
            for name, unit, k, x in described
        ]
    )


def open_object(value: Any) -> Source:
    return _open_raw(value) if hasattr(value, "ch_names") else _open_record(value)
