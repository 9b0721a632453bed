"""One layer of a network, as a single compiled pass.

BLAS is built for large matrices. On layers of a few dozen channels it spends most of its time
packing them, and the bias, the rectifier and the skip each cost one more pass over memory. Here
all of that is done for one block of samples while it is in the cache.
"""

import weakref

import numpy as np
from numba.core import config
from numba.core.codegen import get_host_cpu_features

from skecg._dsp.arrays import Array
from skecg._dsp.jit import INTERPRETED, kernel
from skecg.networks import _winograd
from skecg.networks._vectors import MIX_LANES, mixer, multiplier
from skecg.networks._winograd import N_POINTS, POINT_OF_ONE

_ROWS = 24  # Of each matrix product: a whole number of any tile, within the L1 cache.
_MOST_ROWS = N_POINTS * _ROWS
_RECTIFIED, _AS_IT_IS = np.float32(0), np.float32(-np.inf)  # Floors of the input.
_CACHE_LINE = 64  # Bytes. A vector that lies across two takes twice as long to load.
# The sums of a tile, its weights and one input must fit the 32 registers of AVX-512, or AVX2's 16.
_AVX512 = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features())

# Each is named for its tile's columns.
# More rows would fit, but their addresses would not fit the general registers.
_multiply_48 = multiplier(8, 3, 16)
_multiply_32 = multiplier(6, 2, 16)
_multiply_24 = multiplier(6 if _AVX512 else 4, 3, 8)
_multiply_16 = multiplier(6, 1, 16)
_to_points = mixer(_winograd.samples_to_points())
_outputs_of_3_taps = mixer(_winograd.points_to_outputs(3))
_outputs_of_5_taps = mixer(_winograd.points_to_outputs(5))


@kernel
def _convolve(
    x: Array,
    w: Array,
    b: Array,
    skip: Array,
    room: Array,
    n_in: int,
    width: int,
    floor: np.float32,
) -> int:
    """`w` and `b` have a first axis of points, or of 1 for the direct sum; the others are flat.

    An empty `skip` is none. The output is written to `room`, from the index that is returned.
    """
    n_points, depth, n_out = w.shape
    n, by_points = len(x) // n_in, n_points > 1
    aligned = -np.int64(room.ctypes.data) % _CACHE_LINE // 4
    # Whole blocks, and an even number of rows, which end on a cache line.
    out = room[aligned : aligned + (n + n % 2 + _MOST_ROWS) * n_out]
    scratch = room[aligned + len(out) :]
    step = n_points - width + 1 if by_points else 1  # The outputs of each row of a product.
    block = _ROWS * step
    n_given, copied = (block + width - 1) * n_in, scratch[n_points * _ROWS * (n_in + n_out) :]
    for start in range(0, n, block):
        first = (start - width // 2) * n_in
        before = -first if first < 0 else 0
        given = x[first + before : first + n_given]
        # A copy is needed for the zeros at an end, and to rectify for a direct sum.
        if len(given) < n_given or (floor > _AS_IT_IS and not by_points):
            for i in range(n_given):
                copied[i] = 0
            inside = copied[before:]
            for i in range(len(given)):
                inside[i] = given[i] if given[i] > floor else floor
            given = copied

        rows = _ROWS if start + block <= n else (n - start + step - 1) // step
        target = out[start * n_out :]
        # The patches of neighbouring samples overlap in memory, so a direct sum copies none.
        factors, products = given, target
        if by_points:
            factors, products = scratch[n_points * _ROWS * n_out :], scratch
            _to_points(given, 1, step, factors, _ROWS, 1, _ROWS, n_in, floor)
        for point in range(n_points):
            own, sums = factors[point * _ROWS * n_in :], products[point * _ROWS * n_out :]
            taps, bias = w[point], b[point]
            if _AVX512 and n_out % 48 == 0:
                _multiply_48(own, taps, bias, sums, rows, n_in, n_out, depth)
            elif _AVX512 and n_out % 32 == 0:
                _multiply_32(own, taps, bias, sums, rows, n_in, n_out, depth)
            elif n_out % 24 == 0:
                _multiply_24(own, taps, bias, sums, rows, n_in, n_out, depth)
            else:
                _multiply_16(own, taps, bias, sums, rows, n_in, n_out, depth)
        if by_points and width == 3:
            _outputs_of_3_taps(products, _ROWS, 1, target, 1, step, rows, n_out, _AS_IT_IS)
        elif by_points:
            _outputs_of_5_taps(products, _ROWS, 1, target, 1, step, rows, n_out, _AS_IT_IS)

        added = skip[start * n_out : (start + block) * n_out]
        for i in range(len(added)):
            target[i] += added[i]
    return int(aligned)


_NO_SKIP = np.empty(0, dtype=np.float32)
_PACKED: dict[tuple[int, int], tuple[Array, Array]] = {}


def _aligned(size: int) -> Array:
    """Empty floats that start on a cache line."""
    room = np.empty(size + _CACHE_LINE // 4, np.float32)
    return room[-room.__array_interface__["data"][0] % _CACHE_LINE // 4 :][:size]


def _flat(array: Array) -> Array:
    # One type for the kernel, which would be compiled again for an array that is read-only.
    flat = array.astype(np.float32, copy=False).ravel()
    return flat if flat.flags.writeable else flat.copy()


def pack(w: Array, b: Array) -> tuple[Array, Array]:
    """A layer as the kernel takes it: in whole tiles, and at Winograd's points if it can be."""
    width, (n_in, n_out) = 1 if w.ndim == 2 else len(w), w.shape[-2:]
    n_columns = n_out if n_out % 24 == 0 else n_out + -n_out % 16
    if width in (3, 5) and n_in % MIX_LANES == 0:
        taps = np.tensordot(_winograd.taps_to_points(width), w, 1)
    else:
        taps = w.reshape(1, -1, n_out)
    packed = _aligned(taps.size // n_out * n_columns).reshape(len(taps), -1, n_columns)
    packed[..., :n_out], packed[..., n_out:] = taps, 0
    biases = np.zeros((len(taps), n_columns), np.float32)
    biases[POINT_OF_ONE, :n_out] = b
    return packed, biases


def _packed(w: Array, b: Array) -> tuple[Array, Array]:
    """`pack`, remembered for read-only arrays, as the shipped weights are."""
    if (key := (id(w), id(b))) not in _PACKED:
        if w.flags.writeable or b.flags.writeable:
            return pack(w, b)
        _PACKED[key] = pack(w, b)
        for array in (w, b):
            weakref.finalize(array, _PACKED.pop, key, None)
    return _PACKED[key]


def _convolve_by_taps(x: Array, w: Array, b: Array, rectify: bool) -> Array:
    """The definition, in NumPy, as vector instructions have no form in plain Python."""
    taps = w.reshape(-1, *w.shape[-2:])
    reach = len(taps) // 2
    padded = np.pad(np.maximum(x, 0) if rectify else x, ((reach, reach), (0, 0)))
    return (b + sum(padded[k : k + len(x)] @ tap for k, tap in enumerate(taps))).astype(np.float32)


def convolve(x: Array, w: Array, b: Array, rectify: bool, skip: Array | None) -> Array:
    """`skip + b` plus a zero-padded convolution of `x`, or of `relu(x)`, in float32.

    `x` is `(n_times, n_in)`, and `w` is `(width, n_in, n_out)`, or `(n_in, n_out)` for width 1.
    """
    (n, n_in), n_out, width = x.shape, len(b), 1 if w.ndim == 2 else len(w)
    if w.shape[-2:] != (n_in, n_out):
        raise ValueError(f"Weights of shape {w.shape} do not fit {n_in} channels.")
    if INTERPRETED:
        out = _convolve_by_taps(x, w, b, rectify)
        return out if skip is None else out + skip
    taps, biases = _packed(w, b)
    n_columns = biases.shape[1]
    if skip is not None and n_columns > n_out:
        return convolve(x, w, b, rectify, None) + skip
    scratch = (_MOST_ROWS + width) * (2 * n_in + n_columns) + _CACHE_LINE
    room = np.empty((n + 1 + _MOST_ROWS) * n_columns + scratch, np.float32)
    added, floor = _NO_SKIP if skip is None else _flat(skip), _RECTIFIED if rectify else _AS_IT_IS
    first = _convolve(_flat(x), taps, biases, added, room, n_in, width, floor)
    out = room[first : first + n * n_columns].reshape(n, n_columns)
    return out if n_columns == n_out else out[:, :n_out]
