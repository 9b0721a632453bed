"""Empirical mode decomposition: a compiled sifting engine, and EMD-signal as the reference.

Both engines mirror two extrema at each end (Rilling, Flandrin and Goncalves 2003), draw
not-a-knot cubic envelopes and stop by the same rules, so they give the same modes.
"""

from functools import lru_cache

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel, kernel

ENGINES = ("compiled", "emd-signal")
# Sifting stops when any one of these three measures of the last step is small.
_SCALED_VARIANCE, _HUANG_SD, _ENERGY_RATIO = 1e-3, 0.2, 0.2
# The decomposition stops when the rest has a smaller range or absolute sum than these.
_REST_RANGE, _REST_SUM = 1e-3, 5e-3
_LEAST_ENERGY = 1e-10  # A mode with less is never taken to have settled.
_FEWEST_SAMPLES = 5  # Three extrema need as many.

# The rows of the scratch array that one sifting allocates and all its splines share.
_INVERSE, _SECANT, _UPPER, _SLOPE, _KNOT_TIMES, _KNOT_VALUES, _MEAN = range(7)
_SPARE_KNOTS = 8  # Room in each row for the mirrored extrema.
_LONG_PIECE = 16  # Mean samples between knots from which a loop for each piece is the faster.


@kernel
def _find_extrema(x: Array, maxima: Array, minima: Array) -> tuple[int, int, int]:
    """Fill in the positions of extrema; return their counts and that of the zero crossings."""
    n_max = n_min = crossings = flats = zeros = 0
    before, after = x[:-1], x[1:]
    for i in range(len(after)):
        crossings += before[i] * after[i] < 0
        flats += before[i] == after[i]
        zeros += (after[i] == 0) & (before[i] != 0)
    crossings += zeros + (x[0] == 0)
    if flats == 0:
        # Branch-free, since in noise a branch would be mispredicted every other sample.
        following = x[2:]
        for i in range(len(following)):
            rises, falls = after[i] > before[i], following[i] < after[i]
            maxima[np.uint64(n_max)] = minima[np.uint64(n_min)] = i + 1
            n_max += rises & falls
            n_min += (not rises) & (not falls)
        return n_max, n_min, crossings
    # With equal neighbours, an extremum is the middle of its plateau.
    start = 1
    while start < len(x) - 1:
        stop = start
        while stop < len(x) - 1 and x[stop + 1] == x[start]:
            stop += 1
        if stop < len(x) - 1 and not (start == 1 and stop > start):
            middle = int(np.rint((start + stop) / 2))
            if x[start - 1] < x[start] > x[stop + 1]:
                maxima[n_max] = middle
                n_max += 1
            elif x[start - 1] > x[start] < x[stop + 1]:
                minima[n_min] = middle
                n_min += 1
        start = stop + 1
    return n_max, n_min, crossings


@kernel
def _mirror_end(x: Array, near: Array, far: Array, sign: int) -> tuple[Array, Array, int]:
    """The extrema to reflect past the start of `x`, and the position to reflect them about.

    `near` holds up to three extrema of the kind that comes first, maxima if `sign` is 1.
    """
    if sign * x[0] > sign * x[far[0]]:
        axis = near[0]
        same, other = near[1:3] if len(near) > 1 else near, far[:2]
        if 2 * axis - same[-1] <= 0 and 2 * axis - other[-1] <= 0:
            return same.copy(), other.copy(), axis
        return near[:2].copy(), other.copy(), 0
    return near[:2].copy(), np.array([0, far[0]]), 0


@kernel
def _mirror(x: Array, maxima: Array, minima: Array) -> tuple[Array, Array, int]:
    """`_mirror_end`, as maxima, minima and axis, whichever kind comes first."""
    if maxima[0] < minima[0]:
        return _mirror_end(x, maxima, minima, 1)
    low, high, axis = _mirror_end(x, minima, maxima, -1)
    return high, low, axis


@fast_kernel
def _add_spline(t: Array, y: Array, work: Array, out: Array) -> None:
    """Add half the cubic spline through `(t, y)` to `out`, solving for the slopes at knots."""
    m = len(t)
    inverse, secant, upper, slope = work[_INVERSE], work[_SECANT], work[_UPPER], work[_SLOPE]
    for i in range(m - 1):
        inverse[i] = 1 / (t[i + 1] - t[i])
        secant[i] = (y[i + 1] - y[i]) * inverse[i]
    # The first and the last equation of the tridiagonal system: natural ends for up to three
    # knots, and not-a-knot ends for more. `h0` and `h1` are the widths of neighbouring pieces.
    if m <= 3:
        upper[0], slope[0] = 0.5, 1.5 * secant[0]
        lower, diagonal, right = 1.0, 2.0, 3 * secant[m - 2]
    else:
        h0, h1 = t[1] - t[0], t[2] - t[1]
        upper[0] = (h0 + h1) / h1
        slope[0] = ((3 * h0 + 2 * h1) * h1 * secant[0] + h0 * h0 * secant[1]) / ((h0 + h1) * h1)
        h0, h1 = t[m - 1] - t[m - 2], t[m - 2] - t[m - 3]
        lower, diagonal = h0 + h1, h1
        right = (h0 * h0 * secant[m - 3] + (3 * h0 + 2 * h1) * h1 * secant[m - 2]) / (h0 + h1)
    # Thomas's algorithm, with each pivot as a ratio of minors, so that no step waits on a division.
    minor, coupled, carried = 1.0, upper[0], slope[0]
    before, here, after, uppers, slopes = t[: m - 2], t[1:], t[2:], upper[1:], slope[1:]
    ahead = secant[1:]
    for i in range(m - 2):
        h0, h1 = here[i] - before[i], after[i] - here[i]
        following = 2 * (h0 + h1) * minor - h1 * coupled
        pivot, coupled, minor = minor / following, h0 * minor, following
        carried = 3 * (h1 * secant[i] + h0 * ahead[i]) * pivot - h1 * pivot * carried
        uppers[i], slopes[i] = h0 * pivot, carried
        if minor > 1e150:  # Only their ratio counts, so scale both before they overflow.
            minor, coupled = minor * 1e-150, coupled * 1e-150
    # Substitute back. Unsigned indices spare Numba its check for negative ones.
    carried = slope[m - 1] = (right - lower * slope[m - 2]) / (diagonal - lower * upper[m - 2])
    for i in range(m - 2, -1, -1):
        carried = slope[np.uint64(i)] = slope[np.uint64(i)] - upper[np.uint64(i)] * carried
    # Each piece's coefficients, written over two rows that are no longer needed.
    quadratic, cubic = secant, upper
    for i in range(m - 1):
        bend = (slope[i] + slopes[i] - 2 * secant[i]) * inverse[i]
        cubic[i] = bend * inverse[i]
        quadratic[i] = (secant[i] - slope[i]) * inverse[i] - bend
    _add_cubics(t, y, slope, quadratic, cubic, out)


@fast_kernel
def _add_cubics(t: Array, a: Array, b: Array, c: Array, d: Array, out: Array) -> None:
    """Add half of `a + b u + c u^2 + d u^3` to `out`, where `u` counts from each whole knot `t`."""
    n, last = len(out), len(t) - 2
    if n > _LONG_PIECE * last:
        for k in range(last + 1):
            low = max(int(t[k]), 0) if k else 0
            part, first = out[low : max(int(t[k + 1]), 0) if k < last else n], low - t[k]
            ak, bk, ck, dk = a[k] / 2, b[k] / 2, c[k] / 2, d[k] / 2
            for j in range(len(part)):
                u = first + j
                part[j] += ak + u * (bk + u * (ck + u * dk))
        return
    # Short pieces: count marks, since a loop for each piece would be mispredicted at every knot.
    marks, piece = np.zeros(n + 1, np.uint8), np.uint64(0)
    for knot in t[1 : last + 1]:
        marks[np.uint64(min(max(knot, 0.0), n))] += 1
    for j in range(n):
        piece += marks[j]
        u = j - t[piece]
        out[j] += 0.5 * (a[piece] + u * (b[piece] + u * (c[piece] + u * d[piece])))


@kernel
def _add_envelope(
    x: Array, inner: Array, head: Array, head_axis: int, tail: Array, tail_axis: int, work: Array
) -> tuple[int, int]:
    """Add half an envelope to `work[_MEAN]`; count its knots above and below zero.

    Its knots are the extrema `inner`, with `head` and `tail` reflected about their axes. The
    tail's positions count back from the last sample.
    """
    t, y = work[_KNOT_TIMES], work[_KNOT_VALUES]
    end = len(x) - 1
    m = 0
    for position in head[::-1]:
        if 2 * head_axis - position < inner[0]:
            t[m], y[m] = 2 * head_axis - position, x[position]
            m += 1
    times, values = t[m:], y[m:]
    for i in range(len(inner)):
        times[i], values[i] = inner[i], x[np.uint64(inner[i])]
    m += len(inner)
    for position in tail:
        if end - 2 * tail_axis + position > inner[-1]:
            t[m], y[m] = end - 2 * tail_axis + position, x[end - position]
            m += 1
    _add_spline(t[:m], y[:m], work, work[_MEAN, : len(x)])
    above = below = 0
    for i in range(m):
        above += y[i] > 0
        below += y[i] < 0
    return above, below


@fast_kernel
def _settled(imf: Array, mean: Array, sd_limit: float) -> bool:
    """Whether taking `mean` away, which left `imf`, was a small enough step to stop."""
    step = old = new = 0.0
    for i in range(len(imf)):
        step += mean[i] ** 2
        old += (imf[i] + mean[i]) ** 2
        new += imf[i] ** 2
    if new < _LEAST_ENERGY:
        return False
    if step < _ENERGY_RATIO * old:
        return True
    small = step < _SCALED_VARIANCE * float(np.ptp(imf + mean))
    return small or float(np.sum((mean / imf) ** 2)) < sd_limit


@kernel
def _sift(x: Array, max_sifts: int, sd_limit: float) -> tuple[Array, bool]:
    """The first IMF of `x`, and whether it has enough extrema to be one."""
    n = len(x)
    imf = x.copy()
    maxima, minima = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    work = np.empty((_MEAN + 1, n + _SPARE_KNOTS))
    mean = work[_MEAN, :n]
    n_max, n_min, crossings = _find_extrema(imf, maxima, minima)
    for _ in range(max_sifts):
        if n_max + n_min <= 2 or n_max == 0 or n_min == 0:
            break
        tops, bottoms = maxima[:n_max], minima[:n_min]
        head_top, head_bottom, head = _mirror(imf[::1], tops[:3].copy(), bottoms[:3].copy())
        tail_top, tail_bottom, tail = _mirror(
            imf[::-1], n - 1 - tops[::-1][:3], n - 1 - bottoms[::-1][:3]
        )
        mean[:] = 0
        _, low_tops = _add_envelope(imf, tops, head_top, head, tail_top, tail, work)
        high_bottoms, _ = _add_envelope(imf, bottoms, head_bottom, head, tail_bottom, tail, work)
        for i in range(n):
            imf[i] -= mean[i]
        n_max, n_min, crossings = _find_extrema(imf, maxima, minima)
        # An IMF has its maxima above zero, its minima below, and a zero crossing between each.
        oscillates = low_tops + high_bottoms == 0 and abs(n_max + n_min - crossings) < 2
        if oscillates and _settled(imf, mean, sd_limit):
            break
    return imf, n_max + n_min > 2 and n_max > 0 and n_min > 0


def _unit_modes(
    x: Array, n_modes: int, max_sifts: int, sd_limit: float, engine: str
) -> list[Array]:
    """The IMFs of a signal whose standard deviation is near 1."""
    if len(x) < _FEWEST_SAMPLES:
        return []
    if engine == "emd-signal":
        from PyEMD import EMD

        reference = EMD(MAX_ITERATION=max_sifts + 1, std_thr=sd_limit)
        with np.errstate(divide="ignore", invalid="ignore"):
            reference.emd(x, max_imf=n_modes)
        return list(reference.get_imfs_and_residue()[0])
    modes: list[Array] = []
    total, rest = np.zeros(len(x)), x
    while len(modes) < n_modes:
        imf, found = _sift(rest, max_sifts, sd_limit)
        if not found:
            break
        modes.append(imf)
        total += imf
        rest = x - total
        if len(modes) < n_modes and (np.ptp(rest) < _REST_RANGE or np.abs(rest).sum() < _REST_SUM):
            break
    return modes


def emd(x: Array, n_modes: int = 32, max_sifts: int = 999, engine: str = "compiled") -> Array:
    """Up to `n_modes` IMFs, fastest first, and last the rest, so that the rows sum to `x`.

    The stopping rules are absolute, so the signal is scaled to unit variance while it is sifted.
    """
    scale = float(np.std(x))
    if scale == 0:
        return x[None].copy()
    modes = [scale * m for m in _unit_modes(x / scale, n_modes, max_sifts, _HUANG_SD, engine)]
    return np.stack([*modes, x - sum(modes)])


@lru_cache(maxsize=4)
def _noise_modes(
    n: int, n_trials: int, seed: int, max_sifts: int, sd_limit: float, engine: str
) -> list[Array]:
    # RandomState, so that a seed gives the noise that EMD-signal's CEEMDAN draws from it.
    noises = np.random.RandomState(seed).normal(size=(n_trials, n))
    firsts = [
        (_unit_modes(noise, 1, max_sifts, sd_limit, engine) or [noise])[0] for noise in noises
    ]
    return [first / (np.std(first) or 1.0) for first in firsts]


def ensemble_first_imf(
    x: Array,
    n_trials: int,
    noise_std: float,
    seed: int,
    max_sifts: int = 999,
    sd_limit: float = _HUANG_SD,
    engine: str = "compiled",
) -> Array:
    """The first mode of complete ensemble EMD; `noise_std` is relative to that of `x`."""
    scale = float(np.std(x))
    total = np.zeros(len(x))
    if scale > 0:
        for noise in _noise_modes(len(x), n_trials, seed, max_sifts, sd_limit, engine):
            total += sum(_unit_modes(x / scale + noise_std * noise, 1, max_sifts, sd_limit, engine))
    return total * (scale / n_trials)
