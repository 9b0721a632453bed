"""Wave borders as WFDB annotations give them, in LUDB and the QT Database."""

import numpy as np
import pandas as pd

from skecg._contract.borders import BORDERS, border_table
from skecg.datasets._mitbih import BEAT_SYMBOLS

_COLUMNS = {
    "p": ("p_on", "p_peak", "p_off"),
    "N": ("qrs_on", "r", "qrs_off"),
    "t": ("t_on", "t_peak", "t_off"),
}


def read_borders(path: str, annotator: str) -> pd.DataFrame:
    """A P wave belongs to the next QRS complex and a T wave to the last. U waves are left out."""
    import wfdb

    notes = wfdb.rdann(path, annotator)
    symbols = ["", *("N" if symbol in BEAT_SYMBOLS else symbol for symbol in notes.symbol), ""]
    at = [0, *notes.sample, 0]
    points = np.full((symbols.count("N") + 2, len(BORDERS)), np.nan)
    beat = 0
    for i, symbol in enumerate(symbols):
        if symbol in _COLUMNS:
            beat += symbol == "N"
            on = at[i - 1] if symbols[i - 1] == "(" else np.nan
            off = at[i + 1] if symbols[i + 1] == ")" else np.nan
            columns = [BORDERS.index(name) for name in _COLUMNS[symbol]]
            points[beat + (symbol == "p"), columns] = on, at[i], off
    return border_table(points[1:-1])
