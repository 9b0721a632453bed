"""Loops over vector registers, written for LLVM since Numba has no vector type.

Each function makes an intrinsic for use in a kernel. All arrays are contiguous float32, and no
bounds are checked.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from skecg._dsp.arrays import Array

MIX_LANES = 8
"""`mixer` takes channels in groups of this many."""


class _Emitter:
    """Writes instructions on vectors of `n_lanes`. LLVM splits one where registers are narrower."""

    def __init__(self, builder: Any, n_lanes: int):
        self.builder, self.n_lanes = builder, n_lanes
        self.vector = ir.VectorType(ir.FloatType(), n_lanes)

    def ahead(self, address: Any, *factors: Any) -> Any:
        """The address that lies the product of the factors, in floats, further on."""
        values = [cgutils.intp_t(each) if isinstance(each, int) else each for each in factors]
        return self.builder.gep(address, [reduce(self.builder.mul, values)])

    def _of_vector(self, address: Any, index: int) -> Any:
        moved = self.ahead(address, index * self.n_lanes) if index else address
        return self.builder.bitcast(moved, self.vector.as_pointer())

    def load(self, address: Any, index: int = 0) -> Any:
        return self.builder.load(self._of_vector(address, index), align=4)

    def store(self, value: Any, address: Any, index: int = 0) -> None:
        self.builder.store(value, self._of_vector(address, index), align=4)

    def constant(self, value: float) -> Any:
        return self.vector([value] * self.n_lanes)

    def spread(self, value: Any) -> Any:
        """One float in every lane."""
        index = ir.IntType(32)
        empty = self.vector(ir.Undefined)
        first = self.builder.insert_element(empty, value, index(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(index, self.n_lanes)(None))

    def maximum(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", a, b), a, b)

    def multiply_add(self, a: Any, b: Any, total: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        name = f"llvm.fmuladd.v{self.n_lanes}f32"
        fused = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(fused, [a, b, total])

    def loop(self, stop: Any, step: int = 1) -> Any:
        """A context whose body runs for `range(0, stop, step)`; it gives the index and a count."""
        return cgutils.for_range_slice(self.builder, stop.type(0), stop, stop.type(step))


def _arguments(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The values of an intrinsic's arguments; of an array, the address of its data."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, args, strict=True)
    ]


def multiplier(tile_rows: int, tile_vectors: int, n_lanes: int) -> Callable[..., None]:
    """`multiply(x, w, b, out, n_rows, n_in, n_out, depth)`, which does `out = b + x @ w`.

    `w` is `(depth, n_out)`. The rows of `x` start `n_in` apart, and so may overlap. A tile of the
    output stays in registers from its bias to its store. `n_out` must be whole tiles, and `n_rows`
    is rounded up to whole tiles.
    """
    cells = list(product(range(tile_rows), range(tile_vectors)))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, w, b, out, n_rows, n_in, n_out, depth = _arguments(context, builder, signature, args)
        emit = _Emitter(builder, n_lanes)
        sums = {cell: cgutils.alloca_once(builder, emit.vector) for cell in cells}
        with (
            emit.loop(n_out, tile_vectors * n_lanes) as (column, _),
            emit.loop(n_rows, tile_rows) as (row, _),
        ):
            biases = [emit.load(emit.ahead(b, column), j) for j in range(tile_vectors)]
            for i, j in cells:
                builder.store(biases[j], sums[i, j])
            with emit.loop(depth) as (k, _):
                weights = emit.ahead(emit.ahead(w, k, n_out), column)
                taps = [emit.load(weights, j) for j in range(tile_vectors)]
                inputs = emit.ahead(emit.ahead(x, row, n_in), k)
                addresses = (emit.ahead(inputs, i, n_in) for i in range(tile_rows))
                values = [emit.spread(builder.load(address)) for address in addresses]
                for i, j in cells:
                    total = emit.multiply_add(values[i], taps[j], builder.load(sums[i, j]))
                    builder.store(total, sums[i, j])
            corner = emit.ahead(emit.ahead(out, row, n_out), column)
            targets = [emit.ahead(corner, i, n_out) for i in range(tile_rows)]
            for i, j in cells:
                emit.store(builder.load(sums[i, j]), targets[i], j)
        return context.get_dummy_value()

    @intrinsic
    def multiply(
        _: Any, x: Any, w: Any, b: Any, out: Any, n_rows: Any, n_in: Any, n_out: Any, depth: Any
    ) -> Any:
        return types.void(x, w, b, out, *[types.intp] * 4), generate

    return multiply


def mixer(matrix: Array) -> Callable[..., None]:
    """`mix(x, x_rows, x_items, out, out_rows, out_items, n_items, n_channels, floor)`.

    For each item it does `out = matrix @ maximum(x, floor)`, on rows of `n_channels`. The rows of
    an item, and the items, lie so many such rows apart. The matrix is built in, without its zeros.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, x_rows, x_items, out, out_rows, out_items, n_items, n_channels, floor = _arguments(
            context, builder, signature, args
        )
        emit = _Emitter(builder, MIX_LANES)
        floors = emit.spread(floor)
        with emit.loop(n_items) as (item, _), emit.loop(n_channels, MIX_LANES) as (channel, _):
            source = emit.ahead(emit.ahead(x, item, x_items, n_channels), channel)
            target = emit.ahead(emit.ahead(out, item, out_items, n_channels), channel)
            addresses = (emit.ahead(source, j, x_rows, n_channels) for j in range(matrix.shape[1]))
            rows = [emit.maximum(emit.load(address), floors) for address in addresses]
            for i, weights in enumerate(matrix.tolist()):
                # Adding to minus zero changes nothing, so LLVM drops that sum.
                total = emit.constant(-0.0)
                for weight, row in zip(weights, rows, strict=True):
                    if weight:
                        total = emit.multiply_add(emit.constant(weight), row, total)
                emit.store(total, emit.ahead(target, i, out_rows, n_channels))
        return context.get_dummy_value()

    @intrinsic
    def mix(
        _: Any, x: Any, x_rows: Any, x_items: Any, out: Any, out_rows: Any, out_items: Any,
        n_items: Any, n_channels: Any, floor: Any,
    ) -> Any:  # fmt: skip
        size = types.intp
        return types.void(x, size, size, out, size, size, size, size, types.float32), generate

    return mix
