"""DICOM waveforms, through pydicom. The attributes are those of the standard's PS3.3, C.10.9."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._formats._shared._libraries import damaged_unless_read, import_library
from skecg.io._formats._shared._pieces import Piece, open_pieces
from skecg.io._recording import (
    UNCALIBRATED,
    Hints,
    ReadError,
    Source,
    check_channel_count,
    check_size,
)

_NAME = "a DICOM file"
_ECG_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."
_DEFLATED = "1.2.840.10008.1.2.1.99"
_ONE_BEAT = re.compile(r"median|average|mean|represent|template", re.I)
_LEAD = re.compile(r"(?:lead[ _]*)?(-?a?V\w{0,2}|I{1,3}|[XYZ])(?:[ ,(].*)?", re.I)
_COMPANDED = ("MB", "AB")  # For sound.


def _code(channel: Any, sequence: str, attribute: str) -> str:
    return str(items[0].get(attribute) or "") if (items := channel.get(sequence)) else ""


def _number(item: Any, attribute: str, default: float) -> float:
    return default if item.get(attribute) in (None, "") else float(item.get(attribute))


def _piece(group: Any, channel: Any, counts: Array, is_ecg: bool | None) -> Piece:
    name = _code(channel, "ChannelSourceSequence", "CodeMeaning") or str(
        channel.get("ChannelLabel", "")
    )
    lead = _LEAD.fullmatch(name.strip())
    step = _number(channel, "ChannelSensitivity", 0.0)
    unit = _code(channel, "ChannelSensitivityUnitsSequence", "CodeValue") if step else ""
    values = counts * (step or 1.0) * _number(channel, "ChannelSensitivityCorrectionFactor", 1.0)
    values += _number(channel, "ChannelBaseline", 0.0)
    if padding := group.get("WaveformPaddingValue"):
        values[counts == np.frombuffer(padding, counts.dtype, 1)[0]] = np.nan
    start = _number(group, "MultiplexGroupTimeOffset", 0.0) / 1000
    fs = float(group.SamplingFrequency)
    return Piece(lead[1] if lead else name, unit or UNCALIBRATED, fs, values, start, is_ecg)


def open_dicom(path: Path, hints: Hints) -> Source:
    """Open the rhythm of a waveform object. A median beat beside it is not the recording."""
    pydicom = import_library("pydicom", _NAME)
    counts_of = import_library("pydicom.waveforms", _NAME).multiplex_array
    check_size(path)
    with damaged_unless_read(_NAME):
        if pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID") == _DEFLATED:
            raise ReadError("It is deflated, and so of unknown size. Save it uncompressed.")
        # Nothing of the patient is even parsed.
        dataset = pydicom.dcmread(path, specific_tags=["SOPClassUID", "WaveformSequence"])
        groups = dict(enumerate(dataset.get("WaveformSequence") or []))
        if not groups:
            raise ReadError("It is a DICOM file without a waveform, such as an image or a PDF. "
                            "Export the ECG as a DICOM waveform.")  # fmt: skip
        labels = {k: str(group.get("MultiplexGroupLabel", "")) for k, group in groups.items()}
        rhythms = [k for k in groups if not _ONE_BEAT.search(labels[k])]
        recorded = [k for k in rhythms if groups[k].get("WaveformOriginality") == "ORIGINAL"]
        is_ecg = str(dataset.get("SOPClassUID", "")).startswith(_ECG_CLASSES) or None
        pieces = []
        for k in recorded or rhythms:
            group = groups[k]
            check_channel_count(group.NumberOfWaveformChannels)
            if group.WaveformSampleInterpretation in _COMPANDED:
                raise ReadError("Its waveform is sound. Check that it is an ECG.")
            counts = counts_of(dataset, k, as_raw=True).T
            if not dataset.original_encoding[1]:
                counts = counts.view(counts.dtype.newbyteorder(">"))
            channels = zip(group.ChannelDefinitionSequence, counts, strict=True)
            pieces += [_piece(group, channel, own, is_ecg) for channel, own in channels]
    return open_pieces(pieces)
