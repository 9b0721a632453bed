"""Derive the local bandwidth curve of `TimeFrequencySNR` from two thirds of LUDB."""

import numpy as np

from skecg._contract.borders import border_points
from skecg._dsp.filters import bandpass
from skecg.snr._bandwidth import cycle_phase, five_borders
from skecg.snr._time_frequency import decompose
from training import common, splits

POINTS = 60
LEVEL = 10 ** (-27 / 10)
"""The bandwidth ends where the power above it is this share of the lead's, in 3 leads of 4."""


def main() -> None:
    ludb = common.load("ludb")
    kept, profiles = ~splits.held_out(ludb.groups), []
    for x, table in zip(ludb.X[kept].reshape(-1, 5000), ludb.y[kept].ravel(), strict=True):
        if len(table) < 3:
            continue
        borders, flat = five_borders(border_points(table), 500), bandpass(x, 500, 0.5, None)
        at = np.arange(borders[0, 0], borders[-1, -1])
        bins = (cycle_phase(borders, at, 500) * POINTS / 5).astype(int)
        counts = np.bincount(bins, minlength=POINTS)
        if counts.all():
            powers = [np.interp(at / 500, t, atoms**2) for _, t, atoms in decompose(flat, 500)]
            profiles.append([np.bincount(bins, p, POINTS) / counts / flat.var() for p in powers])
    above = np.quantile(np.cumsum(profiles, axis=1), 0.75, axis=0)
    edges = np.log(500 / 2.0 ** np.arange(2, 8))
    hertz = [np.exp(np.interp(np.log(LEVEL), np.log(column), edges)) for column in above.T]
    # The top scale's own edge would leave that scale open, so the curve goes on to its top.
    common.save_weights("bandwidth", {"hertz": np.where(above[0] > LEVEL, 250.0, hertz)})
    print(np.round(hertz).reshape(5, -1))


if __name__ == "__main__":
    main()
