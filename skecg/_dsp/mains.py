"""Finding and following mains interference."""

import numpy as np
from scipy import fft, ndimage

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass

NOMINAL = (50.0, 60.0)
_PROMINENCE = 5.0


def alias(frequency: float, fs: float) -> float:
    """Where a frequency appears after sampling."""
    return abs(frequency - fs * round(frequency / fs))


class Spectrum:
    """A mean periodogram over 4 s segments, in which lines can be looked for."""

    def __init__(self, x: Array, fs: float):
        size = min(len(x), round(4 * fs))
        starts = np.linspace(0, len(x) - size, min(64, 1 + 2 * (len(x) - size) // size)).astype(int)
        segments = np.lib.stride_tricks.sliding_window_view(x, size)[starts]
        segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(size)
        padded = fft.next_fast_len(max(2 * size, round(8 * fs)), real=True)
        self.power = np.mean(np.abs(fft.rfft(segments, padded)) ** 2, axis=0)
        self.frequencies, self.fs = fft.rfftfreq(padded, 1 / fs), fs
        self.lobe = 2 * fs / size

    def line(self, frequency: float, slack: float = 0.7) -> tuple[float, float] | None:
        """The frequency and power of a line within `slack` Hz, if it stands above its flanks."""
        off = np.abs(self.frequencies - alias(frequency, self.fs))
        inner = slack + self.lobe
        flanks = self.power[(off > inner) & (off < inner + 5 + self.lobe)]
        best = np.flatnonzero(off <= slack)[np.argmax(self.power[off <= slack])]
        # A high quantile, since a steady heart rate fills the flanks with lines of its own.
        if not len(flanks) or self.power[best] <= _PROMINENCE * np.quantile(flanks, 0.9):
            return None
        found = self.frequencies[best]
        if 0 < best < len(self.power) - 1:
            a, b, c = np.log(self.power[best - 1 : best + 2] + 1e-300)
            found += (
                np.clip((a - c) / (2 * (a - 2 * b + c) - 1e-12), -0.5, 0.5) * self.frequencies[1]
            )
        # Undo the folding, so that harmonics are multiples of what is returned.
        whole = self.fs * round(frequency / self.fs)
        return float(whole + np.copysign(found, frequency - whole)), float(self.power[best])

    def mains(self, nominal: tuple[float, ...] = NOMINAL) -> float | None:
        """The exact frequency of the strongest line near a nominal one, if there is any."""
        lines = [line for line in map(self.line, nominal) if line is not None]
        return max(lines, key=lambda line: line[1])[0] if lines else None


def find_mains(x: Array, fs: float, nominal: float | None = None) -> float | None:
    """The exact frequency of the mains line near `nominal`, or near 50 or 60 Hz, if one shows."""
    return Spectrum(x, fs).mains((nominal,) if nominal else NOMINAL) if len(x) >= fs / 4 else None


def follow_sine(x: Array, fs: float, frequency: float, window: float) -> Array:
    """The sinusoid in `x`, by least squares in a Hann window of `window` seconds.

    `x` should hold no wander.
    """
    size = max(1, round(fs * window / 16))
    starts, at = np.arange(0, len(x), size), np.arange(len(x), dtype=float)
    turns = at * (frequency / fs)
    phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    cos, sin = np.cos(phase), np.sin(phase)
    sums = [
        np.add.reduceat(p, starts, dtype=float)
        for p in (x * cos, x * sin, cos**2, sin**2, cos * sin)
    ]
    xc, xs, cc, ss, cs = ndimage.convolve1d(sums, np.hanning(17), mode="constant")
    # At half the sampling rate one of the two terms vanishes.
    cc, ss = cc + 1e-4 * (cc + ss), ss + 1e-4 * (cc + ss)
    a, b = np.array([xc * ss - xs * cs, xs * cc - xc * cs]) / (cc * ss - cs**2)
    centres = starts + (size - 1) / 2
    return np.interp(at, centres, a) * cos + np.interp(at, centres, b) * sin


def estimate_mains(x: Array, fs: float, window: float = 3.0, least: float = 0.0) -> Array:
    """The mains lines that the spectrum shows, harmonics too, or zeros.

    A line with under `least` of the signal's power is left out.
    """
    hum = np.zeros(len(x))
    if len(x) < 0.25 * fs:
        return hum
    spectrum = Spectrum(x, fs)
    base = spectrum.mains()
    if base is None:
        return hum
    fast = bandpass(x, fs, 8.0, None)
    floor = least * np.var(bandpass(x, fs, 0.7, None)) if least else 0.0
    for k in range(1, 11):
        if k == 1 or (alias(k * base, fs) > 30 and spectrum.line(k * base, 0.2) is not None):
            sine = follow_sine(fast - hum, fs, k * base, window)
            hum += sine * (np.mean(sine**2) > floor)
    return hum
