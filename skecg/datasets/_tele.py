"""The TELE database of home recordings."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skecg._contract.types import PathLike
from skecg.datasets._assemble import Row, assemble
from skecg.datasets._fetch import RecordNames, Source, locate

_TELE = Source("tele", ("dat",), names=r"\d+(?:_\d+)?", origin="https://doi.org/10.7910/DVN/QTG0EP")


def load_tele(
    window: float | None = None,
    *,
    records: RecordNames | None = None,
    data_home: PathLike | None = None,
) -> Bunch:
    """Single-lead recordings with hand-held dry electrodes (Khamis et al. 2016), 500 Hz.

    Parameters are as in `load_mitdb`. The set is not on PhysioNet and must be fetched by hand.

    Returns
    -------
    Bunch
        `X` (an object array unless cut into windows); `y`, the scorers' artefact mask; `groups`,
        the record, as there are no patient ids; `fs`; `beats`; and `authors_mask`, the output of
        the authors' algorithm, which is a peer to compare with and never a label.
    """
    folder, names = locate(_TELE, data_home, records, download=False)
    rows = []
    for name in names:
        path = folder / f"{name}.dat"
        table = pd.read_csv(path, header=None, dtype=float).to_numpy()
        if table.shape[1] != 4 or not np.isin(table[:, 1:], (0, 1)).all():
            raise ValueError(
                f"{path} must have four columns, the last three 0 or 1; fetch it anew."
            )
        samples = {"X": table[:, 0].copy(), "y": table[:, 2] > 0, "authors_mask": table[:, 3] > 0}
        rows.append(Row(name, name, "I", samples, np.flatnonzero(table[:, 1])))
    return assemble("tele", rows, 500.0, window)
