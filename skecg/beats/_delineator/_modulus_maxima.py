"""Wave borders from the modulus maxima of wavelet transforms."""

import numpy as np
import scipy
from scipy import ndimage

from skecg._dsp.arrays import Array

Span = tuple[float, float]
ABSENT: Span = (np.nan, np.nan)

# The Gaussians' standard deviations in seconds.
_FINE, _RIDGE, _COARSE = 0.006, 0.01, 0.016
# The shares of a modulus maximum at which a wave's onset and its offset lie.
_QRS_SHARES, _P_SHARES, _T_SHARES = (0.07, 0.125), (0.5, 0.9), (0.25, 0.4)
_CENTRE_REACH = 0.02  # Seconds from the R peak to the centre of the complex.
_QRS_REACH = 0.11  # Seconds from that centre to the slopes that may belong to it.
_SLOPES_BEFORE, _SLOPES_AFTER = 2, 3  # The most that do, on each side.
_LEAST_QRS_SLOPE = 0.09  # Of the complex's steepest.
_STEEPEST_REACH = 0.05  # Seconds from the R peak in which the steepest slope is sought.
_LEAST_WAVE_SLOPE = 0.015  # Of that slope; a fainter P or T wave is absent.


def _fade(slope: Array, start: int, stop: int, share: float) -> int:
    """From a modulus maximum towards `stop`, where the modulus falls to `share` of it or turns."""
    step, limit = (1 if stop > start else -1), share * abs(slope[start])
    at = start
    while at != stop and abs(slope[at]) > limit:
        if abs(slope[at + step]) > abs(slope[at]) and at != start:
            break
        at += step
    return at


class ModulusMaxima:
    """Undecimated transforms with the derivative of a Gaussian, at a fine and a coarse scale.

    A wave is a pair of opposite modulus maxima, and its borders lie where they fade. The shares at
    which they do are those of Martínez et al. 2004.
    """

    def __init__(self, x: Array, fs: float, beats: Array):
        self.fs = fs
        self.fine = ndimage.gaussian_filter1d(x, _FINE * fs, order=1, mode="nearest")
        self.ridge = np.abs(ndimage.gaussian_filter1d(x, _RIDGE * fs, order=2, mode="nearest"))
        # At the coarse scale a QRS complex would drown its neighbours, so it is bridged first.
        without = x.copy()
        for beat in beats:
            on, off = self.qrs(int(beat), 0, len(x) - 1)
            if not np.isnan(on + off):
                without[int(on) : int(off) + 1] = np.linspace(
                    x[int(on)], x[int(off)], int(off - on) + 1
                )
        self.coarse = ndimage.gaussian_filter1d(without, _COARSE * fs, order=1, mode="nearest")

    def qrs(self, beat: int, low: int, high: int) -> Span:
        """The complex around the continuous (Mexican hat) transform's maximum near `beat`."""
        near, reach = round(_CENTRE_REACH * self.fs), round(_QRS_REACH * self.fs)
        first = max(low, beat - near)
        centre = first + int(np.argmax(self.ridge[first : min(high, beat + near) + 1]))
        first, last = max(low, centre - reach), min(high, centre + reach)
        modulus = np.abs(self.fine[first : last + 1])
        maxima = (
            scipy.signal.find_peaks(modulus, height=_LEAST_QRS_SLOPE * modulus.max())[0] + first
        )
        before = maxima[maxima < centre][-_SLOPES_BEFORE:]
        after = maxima[maxima > centre][:_SLOPES_AFTER]
        on_share, off_share = _QRS_SHARES
        on = _fade(self.fine, before[0], low, on_share) if len(before) else np.nan
        off = _fade(self.fine, after[-1], high, off_share) if len(after) else np.nan
        return on, off

    def wave(self, name: str, low: int, high: int, beat: int) -> Span:
        """The P or T wave from `low` to `high`, if it stands out beside the QRS at `beat`."""
        maxima = scipy.signal.find_peaks(np.abs(self.coarse[low : high + 1]))[0] + low
        left, right = self.coarse[maxima[:-1]], self.coarse[maxima[1:]]
        # A wave rises and falls, and is as large as the weaker of its two slopes.
        size = np.where(left * right < 0, np.minimum(np.abs(left), np.abs(right)), 0)
        reach = round(_STEEPEST_REACH * self.fs)
        steepest = np.abs(self.fine[max(0, beat - reach) : beat + reach]).max()
        if not len(size) or size.max() <= _LEAST_WAVE_SLOPE * steepest:
            return ABSENT
        best = int(np.argmax(size))
        on_share, off_share = _P_SHARES if name == "p" else _T_SHARES
        return (
            _fade(self.coarse, maxima[best], low, on_share),
            _fade(self.coarse, maxima[best + 1], high, off_share),
        )
