"""Vectors to and from arrays."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from solvers.compiled.jit import allocating, inlined
from solvers.compiled.lanes.vector_type import FLOATS, INT32, LANES, WIDTH, builtin

LINE = 8  # the values in a cache line


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@builtin
def load(typing: Any, array: Any, start: Any) -> Any:
    """`WIDTH` values of a contiguous float64 array, from a flat index. The caller keeps them in bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, FLOATS), align=8, typ=FLOATS)

    return LANES(array, types.intp), generate


class _WholeStore(ir.StoreInstr):
    """Unless a store is volatile, LLVM masks it where some lanes keep their values. AMD's AVX2 is very slow at that."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@builtin
def gather(typing: Any, array: Any, start: Any, places: Any, at: Any) -> Any:
    """`array[start + places[at + lane]]` in each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _address(context, builder, signature, values, FLOATS.element)
        first = builder.gep(context.make_array(places)(context, builder, values[2]).data, [values[3]])
        vector = ir.Constant(FLOATS, ir.Undefined)
        for lane in map(INT32, range(WIDTH)):
            value = builder.load(builder.gep(row, [builder.load(builder.gep(first, [lane]))]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return LANES(array, types.intp, places, types.intp), generate


@builtin
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """The inverse of `load`. A mask goes into a boolean array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = values[2] if vector == LANES else builder.zext(values[2], ir.VectorType(ir.IntType(8), WIDTH))
        stored = builder.store(value, _address(context, builder, signature, values, value.type), align=1)
        if WIDTH == 4:
            stored.__class__ = _WholeStore

    return types.none(array, types.intp, vector), generate


@builtin
def prefetch(typing: Any, array: Any, start: Any) -> Any:
    """Start bringing the cache line at a flat index in from memory."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        declared = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, INT32(0), INT32(3), INT32(1)])  # to read; keep it near; data

    return types.none(array, types.intp), generate


@inlined
def padded(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@allocating
def aligned(size: int) -> Any:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    space = np.empty(size + LINE)
    start = -np.intp(space.ctypes.data) // 8 % LINE
    return space[start : start + size]
