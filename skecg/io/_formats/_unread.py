"""Formats that skecg knows by their signature or suffix, but does not read."""

import re
from pathlib import Path

_EXPORT = "Export it as EDF, WFDB or CSV."
_UNPACK = "Unpack it, or if it is a workbook, save it as CSV."
_PICTURE = "It holds no samples; export the waveform."
_THROUGH_MNE = "Read it with MNE, and pass the Raw to skecg.io.read."

# What it is; a pattern for its first bytes; its suffixes; and the remedy.
_KNOWN: tuple[tuple[str, bytes | None, str, str], ...] = (
    ("SCP-ECG", rb".{16}SCPECG", ".scp", "Convert it to EDF, as BioSig's save2gdf does."),
    ("MFER", rb"@ MFR", ".mwf", _EXPORT),
    ("an ISHNE file of beats", rb"ANN  1\.0", "", "Pass the file with the samples."),
    ("GDF", rb"GDF [12]\.", ".gdf", _THROUGH_MNE),
    ("BrainVision", rb"Brain ?Vision Data", ".vhdr .vmrk", _THROUGH_MNE),
    ("FIF", None, ".fif", _THROUGH_MNE),
    ("LabChart's own format", None, ".adicht .adidat", "Export it from LabChart as text."),
    ("XDF", rb"XDF:", ".xdf", _EXPORT),
    ("HDF5", rb"\x89HDF", "", "Save the ECG as an NPY or MAT file."),
    ("Parquet", rb"PAR1", "", "Save it as CSV."),
    ("a ZIP archive", rb"PK\x03\x04", "", _UNPACK),
    ("a gzip archive", rb"\x1f\x8b", "", "Unpack it."),
    ("an old Office document", rb"\xd0\xcf\x11\xe0", "", "Save it as CSV."),
    ("a WAV sound", rb"RIFF.{4}WAVE", "", _EXPORT),
    ("a PDF", rb"%PDF-", "", _PICTURE),
    ("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "", _PICTURE),
    ("JSON", rb'\s*(\[\s*)?\{\s*"', ".json", "Save its samples as CSV."),
)


def refusal(path: Path, head: bytes) -> str | None:
    """Why a file that begins with `head` is not read, if its format is known."""
    for name, signature, suffixes, remedy in _KNOWN:
        if path.suffix.lower() in suffixes.split() or (
            signature and re.match(signature, head, re.S)
        ):
            return f"It is {name}, which skecg does not read. {remedy}"
    return None
