"""One layer of a network, as a single compiled pass.

BLAS is built for large matrices. On layers of a few dozen channels it spends most of its time
packing them, and the bias, the rectifier and the skip each cost one more pass over memory. Here a
tile of the output stays in vector registers from its bias to its store.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from skecg._dsp.arrays import Array
from skecg._dsp.jit import kernel

_BLOCK = 96  # Samples rectified at a time: a whole number of any tile, within the L1 cache.
# The sums of a tile, its weights and one input must fit the 32 registers of AVX-512, or AVX2's 16.
_AVX512 = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features())


def _tile(n_rows: int, n_vectors: int, n_lanes: int) -> Callable[..., None]:
    """An intrinsic that adds a tile of a matrix product to `out`. Numba has no vector type.

    For `tile(x, at, x_step, w, column, out, place, n_out, depth)`, on flat float32 arrays:
    `out[place + i * n_out + j] += x[at + i * x_step + k] * w[k * n_out + column + j]`, summed
    over `k < depth`, for `i < n_rows` and `j < n_vectors * n_lanes`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), n_lanes)
        _, at, x_step, _, column, _, place, n_out, depth = args
        x, w, out = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 3, 5)
        )
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{n_lanes}f32"
        )
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), n_lanes), [0] * n_lanes)

        def offset(start: Any, step: Any, count: int) -> Any:
            return builder.add(start, builder.mul(step, step.type(count)))

        def vector_at(data: Any, start: Any, index: int) -> Any:
            address = builder.gep(data, [builder.add(start, start.type(index * n_lanes))])
            return builder.bitcast(address, vector.as_pointer())

        cells = [(i, j) for i in range(n_rows) for j in range(n_vectors)]
        targets = {(i, j): vector_at(out, offset(place, n_out, i), j) for i, j in cells}
        sums = {
            c: cgutils.alloca_once_value(builder, builder.load(targets[c], align=4)) for c in cells
        }
        with cgutils.for_range(builder, depth) as loop:
            row = builder.add(column, builder.mul(loop.index, n_out))
            taps = [builder.load(vector_at(w, row, j), align=4) for j in range(n_vectors)]
            for i in range(n_rows):
                value = builder.load(
                    builder.gep(x, [builder.add(offset(at, x_step, i), loop.index)])
                )
                lane = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
                spread = builder.shuffle_vector(lane, lane, first_lane)
                for j, tap in enumerate(taps):
                    total = builder.call(fused, [spread, tap, builder.load(sums[i, j])])
                    builder.store(total, sums[i, j])
        for cell in cells:
            builder.store(builder.load(sums[cell]), targets[cell], align=4)
        return context.get_dummy_value()

    @intrinsic
    def tile(
        _: Any, x: Any, at: Any, x_step: Any, w: Any, column: Any, out: Any, place: Any,
        n_out: Any, depth: Any,
    ) -> Any:  # fmt: skip
        index = types.intp
        return types.void(x, index, index, w, index, out, index, index, index), generate

    return tile


# Each is named for its columns. LLVM splits a vector where registers are narrower.
# More rows would fit, but their addresses would not fit the general registers.
_ROWS_48, _ROWS_32, _ROWS_16 = 8, 6, 6
_ROWS_24 = 6 if _AVX512 else 4
_tile_48 = _tile(_ROWS_48, 3, 16)
_tile_32 = _tile(_ROWS_32, 2, 16)
_tile_24 = _tile(_ROWS_24, 3, 8)
_tile_16 = _tile(_ROWS_16, 1, 16)


@kernel
def _convolve(
    x: Array, w: Array, b: Array, skip: Array, out: Array, n: int, width: int, floor: np.float32
) -> None:
    """All arrays are flat. `out` has room for whole blocks, and an empty `skip` is none."""
    n_in, n_out = len(x) // n, len(b)
    depth, lead = width * n_in, (width // 2) * n_in
    given = np.empty((_BLOCK + width) * n_in, np.float32)
    biases = np.empty(_BLOCK * n_out, np.float32)
    for i in range(len(biases)):
        biases[i] = b[i % n_out]
    for start in range(0, n, _BLOCK):
        # The patches of neighbouring samples overlap in memory, so none needs to be copied.
        first = start * n_in - lead
        before = max(-first, 0)
        source, inside = x[first + before : first + len(given)], given[before:]
        for i in range(before):
            given[i] = 0
        for i in range(len(source)):
            inside[i] = source[i] if source[i] > floor else floor
        for i in range(len(source), len(inside)):
            inside[i] = 0

        target, added = out[start * n_out :], skip[start * n_out : (start + _BLOCK) * n_out]
        for i in range(len(added)):
            target[i] = biases[i] + added[i]
        plain, rest = biases[len(added) :], target[len(added) :]
        for i in range(len(plain)):
            rest[i] = plain[i]

        rows = min(_BLOCK, n - start)
        if _AVX512 and n_out % 48 == 0:
            for column in range(0, n_out, 48):
                for i in range(0, rows, _ROWS_48):
                    place = i * n_out + column
                    _tile_48(given, i * n_in, n_in, w, column, target, place, n_out, depth)
        elif _AVX512 and n_out % 32 == 0:
            for column in range(0, n_out, 32):
                for i in range(0, rows, _ROWS_32):
                    place = i * n_out + column
                    _tile_32(given, i * n_in, n_in, w, column, target, place, n_out, depth)
        elif n_out % 24 == 0:
            for column in range(0, n_out, 24):
                for i in range(0, rows, _ROWS_24):
                    place = i * n_out + column
                    _tile_24(given, i * n_in, n_in, w, column, target, place, n_out, depth)
        else:
            for column in range(0, n_out, 16):
                for i in range(0, rows, _ROWS_16):
                    place = i * n_out + column
                    _tile_16(given, i * n_in, n_in, w, column, target, place, n_out, depth)


_NO_SKIP = np.empty(0, dtype=np.float32)
_RECTIFIED, _AS_IT_IS = np.float32(0), np.float32(-np.inf)


def _flat(array: Array) -> Array:
    # One type for the kernel, which would be compiled again for an array that is read-only.
    flat = np.ascontiguousarray(array, np.float32).reshape(-1)
    return flat if flat.flags.writeable else flat.copy()


def convolve(x: Array, w: Array, b: Array, rectify: bool, skip: Array | None) -> Array:
    """`skip + b` plus a zero-padded convolution of `x`, or of `relu(x)`, in float32.

    `x` is `(n_times, n_in)`, and `w` is `(width, n_in, n_out)`, or `(n_in, n_out)` for width 1.
    """
    n, n_out = len(x), len(b)
    if w.shape[-2] != x.shape[1] or w.shape[-1] != n_out:
        raise ValueError(f"Weights of shape {w.shape} do not fit {x.shape[1]} channels.")
    if n_out % 24 and n_out % 16:
        return _convolve_odd(x, w, b, rectify, skip)
    out = np.empty((n + -n % _BLOCK, n_out), dtype=np.float32)
    added = _NO_SKIP if skip is None else _flat(skip)
    width, floor = 1 if w.ndim == 2 else len(w), _RECTIFIED if rectify else _AS_IT_IS
    _convolve(_flat(x), _flat(w), _flat(b), added, out.reshape(-1), n, width, floor)
    return out[:n]


def _convolve_odd(x: Array, w: Array, b: Array, rectify: bool, skip: Array | None) -> Array:
    """For a number of outputs that fills no tile, as in a last layer."""
    if w.ndim == 2 and not rectify:
        out = x @ w
        out += b
    else:
        spare = [(0, 0)] * (w.ndim - 1) + [(0, -len(b) % 16)]
        out = convolve(x, np.pad(w, spare), np.pad(b, spare[-1]), rectify, None)[:, : len(b)]
    return out if skip is None else out + skip
