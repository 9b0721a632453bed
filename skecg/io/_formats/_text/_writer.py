"""Writing CSV: a column of seconds, and one of millivolts for each lead."""

import csv
from pathlib import Path

import numpy as np

from skecg.io._formats._shared._writing import largest_magnitudes, unit_of
from skecg.io._lazy import iter_blocks
from skecg.io._recording import Recording


def as_spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before it if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, recording: Recording) -> None:
    largest_magnitudes(recording.signals)  # Refuses infinity.
    with path.open("w", encoding="utf-8", newline="") as file:
        titles = [as_spreadsheet_text(f"{lead} [{unit_of(recording)}]") for lead in recording.leads]
        csv.writer(file, lineterminator="\n").writerow(["time [s]", *titles])
        line = "%.6f" + (",%.5f" if recording.calibrated else ",%.8g") * len(titles) + "\n"
        for start, block in iter_blocks(recording.signals, 1 << 17):
            times = np.arange(start, start + block.shape[1]) / recording.fs
            values = np.vstack([times, block]).T.ravel().tolist()
            file.write((line * len(times) % tuple(values)).replace("nan", ""))
