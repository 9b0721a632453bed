"""Finding and following mains interference."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from skecg._dsp.arrays import Array, quantile
from skecg._dsp.filters import bandpass

NOMINAL = (50.0, 60.0)
"""The mains frequencies in Hz."""
HEART_BELOW = 8.0
"""In Hz. A high-pass here takes out wander and the slow waves before a sine is fitted."""

# The values below were chosen by trial.
_SHORTEST = 0.25  # Seconds of signal in which a line is looked for.
_SEGMENT = 4  # Seconds.
_MOST_SEGMENTS = 64  # Spread over a long signal, so that the cost has a limit.
_PADDED = 8  # Seconds, for bins at most 1/8 Hz apart.
_FLANK = 5  # Hz on each side of a line, against which it must stand out.
# A line has this many times the power of this quantile of its flanks. The quantile is high,
# since a steady heart rate fills the flanks with lines of its own.
_PROMINENCE, _FLANK_QUANTILE = 5.0, 0.9
_BLOCKS = 16  # A sine's amplitude and phase are fitted this many times in each window.
_HARMONICS = 10
_LOWEST_HARMONIC = 30  # Hz, after folding.
_HARMONIC_SLACK = 0.2  # Hz from a multiple of the exact mains frequency.
_ROUGH_MARGIN = 0.7  # Of the least power of a line, under which it is not even fitted.
_WANDER = 0.7  # Hz. What lies below does not count as the signal's power.


def alias(frequency: float, fs: float) -> float:
    """Where a frequency appears after sampling."""
    return abs(frequency - fs * round(frequency / fs))


class Spectrum:
    """A mean periodogram over 4 s segments, in which lines can be looked for."""

    def __init__(self, x: Array, fs: float):
        size = min(len(x), round(_SEGMENT * fs))
        half_overlapping = 1 + 2 * (len(x) - size) // size
        starts = np.linspace(0, len(x) - size, min(_MOST_SEGMENTS, half_overlapping)).astype(int)
        segments = np.lib.stride_tricks.sliding_window_view(x, size)[starts]
        segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(size)
        padded = fft.next_fast_len(max(2 * size, round(_PADDED * fs)), real=True)
        spectra = fft.rfft(segments, padded)
        self.power = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
        self.frequencies, self.fs = fft.rfftfreq(padded, 1 / fs), fs
        self.lobe = 2 * fs / size  # Half the width in Hz of the Hann window's main lobe.

    def line(self, frequency: float, slack: float = 0.7) -> tuple[float, float] | None:
        """The frequency and power of a line within `slack` Hz, if it stands above its flanks."""
        off = np.abs(self.frequencies - alias(frequency, self.fs))
        inner = slack + self.lobe
        flanks = self.power[(off > inner) & (off < inner + _FLANK + self.lobe)]
        best = np.flatnonzero(off <= slack)[np.argmax(self.power[off <= slack])]
        if not len(flanks) or self.power[best] <= _PROMINENCE * quantile(flanks, _FLANK_QUANTILE):
            return None
        found = self._exact_frequency(best)
        # Undo the folding, so that harmonics are multiples of what is returned.
        whole = self.fs * round(frequency / self.fs)
        return float(whole + np.copysign(found, frequency - whole)), float(self.power[best])

    def share(self, frequency: float) -> float:
        """Of the power above the wander, the share around a frequency."""
        near = np.abs(self.frequencies - alias(frequency, self.fs)) <= 2 * self.lobe
        return self.power[near].sum() / self.power[self.frequencies > _WANDER + self.lobe].sum()

    def _exact_frequency(self, peak: int) -> float:
        """The top of a parabola through the log power of a bin and of its two neighbours."""
        if not 0 < peak < len(self.power) - 1:
            return self.frequencies[peak]
        left, top, right = np.log(self.power[peak - 1 : peak + 2] + 1e-300)
        bins = np.clip((left - right) / (2 * (left - 2 * top + right) - 1e-12), -0.5, 0.5)
        return self.frequencies[peak] + bins * self.frequencies[1]

    def mains(self, nominal: tuple[float, ...] = NOMINAL) -> float | None:
        """The exact frequency of the strongest line near a nominal one, if there is any."""
        lines = [line for line in map(self.line, nominal) if line is not None]
        return max(lines, key=lambda line: line[1])[0] if lines else None


def find_mains(x: Array, fs: float, nominal: float | None = None) -> float | None:
    """The exact frequency of the mains line near `nominal`, or near 50 or 60 Hz, if one shows."""
    if len(x) < _SHORTEST * fs:
        return None
    return Spectrum(x, fs).mains((nominal,) if nominal else NOMINAL)


class _Sine(NamedTuple):
    """A sinusoid at `turns` a sample, with a complex amplitude for each `block` of samples."""

    turns: float
    block: int
    amplitudes: Array

    def samples(self, n_times: int) -> Array:
        """The amplitude runs straight from the middle of one block to that of the next."""
        starts, within = _phasors(self.turns, self.block, len(self.amplitudes))
        steps = np.r_[0, np.diff(self.amplitudes), 0]
        of_blocks = np.c_[self.amplitudes, steps[:-1], steps[1:]].conj() * starts[:, None]
        off_middle = (np.arange(self.block) - (self.block - 1) / 2) / self.block
        shapes = within * [np.ones(self.block), off_middle.clip(max=0), off_middle.clip(min=0)]
        return (of_blocks.real @ shapes.real - of_blocks.imag @ shapes.imag).ravel()[:n_times]


def _phasors(turns: float, block: int, n_blocks: int) -> tuple[Array, Array]:
    """A carrier at the start of each block, and within one. Their products give every sample."""
    steps = block * np.arange(n_blocks), np.arange(block)
    starts, within = (np.exp(2j * np.pi * (own * turns % 1)) for own in steps)
    return starts, within


def _fit_sine(x: Array, fs: float, frequency: float, window: float) -> _Sine:
    block = max(1, round(fs * window / _BLOCKS))
    rows = np.concatenate([x, np.zeros(-len(x) % block)]).reshape(-1, block)
    counts = np.minimum(block, len(x) - block * np.arange(len(rows)))
    starts, within = _phasors(frequency / fs, block, len(rows))

    # The sums of the normal equations, over each block and then over the window's blocks.
    mixed = starts * (rows @ within.real + 1j * (rows @ within.imag))
    doubled = starts**2 * np.cumsum(within**2)[counts - 1]
    squares = (counts + doubled.real) / 2, (counts - doubled.real) / 2
    sums = [mixed.real, mixed.imag, *squares, doubled.imag / 2]
    windowed = ndimage.convolve1d(sums, np.hanning(_BLOCKS + 1), mode="constant")
    x_cos, x_sin, cos_cos, sin_sin, cos_sin = windowed

    # At half the sampling rate one of the two terms vanishes; a ridge keeps the system solvable.
    ridge = 1e-4 * (cos_cos + sin_sin)
    cos_cos, sin_sin = cos_cos + ridge, sin_sin + ridge
    determinant = cos_cos * sin_sin - cos_sin**2
    of_cos = (x_cos * sin_sin - x_sin * cos_sin) / determinant
    of_sin = (x_sin * cos_cos - x_cos * cos_sin) / determinant
    return _Sine(frequency / fs, block, of_cos + 1j * of_sin)


def follow_sine(x: Array, fs: float, frequency: float, window: float) -> Array:
    """The sinusoid in `x`, by least squares in a Hann window of `window` seconds.

    `x` should hold no wander.
    """
    return _fit_sine(x, fs, frequency, window).samples(len(x))


def estimate_mains(x: Array, fs: float, window: float = 3.0, least: float = 0.0) -> Array:
    """The mains lines that the spectrum shows, harmonics too, or zeros.

    A line with under `least` of the signal's power is left out.
    """
    hum = np.zeros(len(x))
    if len(x) < _SHORTEST * fs:
        return hum
    spectrum = Spectrum(x, fs)
    base = spectrum.mains()
    if base is None:
        return hum
    harmonics = [
        frequency
        for frequency in (k * base for k in range(2, _HARMONICS + 1))
        if alias(frequency, fs) > _LOWEST_HARMONIC and spectrum.line(frequency, _HARMONIC_SLACK)
    ]
    # Most lines of a good recording are far too faint, which the spectrum shows at no cost.
    lines = [own for own in (base, *harmonics) if spectrum.share(own) >= _ROUGH_MARGIN * least]
    if not lines:
        return hum
    fast = bandpass(x, fs, HEART_BELOW, None)
    floor = least * np.var(bandpass(x, fs, _WANDER, None)) if least else 0.0
    for frequency in lines:
        fitted = _fit_sine(fast, fs, frequency, window)
        # A sine's power is at most its squared amplitude, so most need never be made.
        if np.mean(np.abs(fitted.amplitudes) ** 2) > floor:
            sine = fitted.samples(len(x))
            if np.mean(sine**2) > floor:
                hum, fast = hum + sine, fast - sine
    return hum
