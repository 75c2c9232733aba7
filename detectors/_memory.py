"""One buffer, seen as named arrays both from Python and from kernels.

The buffer opens with a table that gives each part's offset and shape. A kernel holds only the buffer's
address, and builds an array from the table where it names one. Handing a dozen arrays from routine to routine
instead costs a good part of what the arithmetic does.
"""

import math
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Shape = tuple[int, ...]

_ENTRY = 4  # An offset and up to three lengths.


class Layout:
    """The parts of a buffer in order, each with its type and number of dimensions (0 for one record)."""

    def __init__(self, parts: Mapping[str, tuple[np.dtype[Any], int]]) -> None:
        self.parts = dict(parts)
        self.table_bytes = 8 * _ENTRY * len(parts)

    def allocate(self, shapes: Mapping[str, Shape]) -> NDArray[np.uint8]:
        table, offset = [], self.table_bytes
        for name, (dtype, dimensions) in self.parts.items():
            shape = shapes[name] if dimensions else ()
            table.append((offset, *shape, 1, 1, 1)[:_ENTRY])
            offset += -(-dtype.itemsize * math.prod(shape) // 8) * 8
        memory = np.zeros(offset, np.uint8)
        memory[: self.table_bytes].view(np.int64)[:] = np.ravel(table)
        return memory

    def offset(self, memory: NDArray[np.uint8], name: str) -> int:
        return self._entry(memory, name)[0]

    def view(self, memory: NDArray[np.uint8], name: str) -> NDArray[Any]:
        """A single record comes as an array of one."""
        dtype, dimensions = self.parts[name]
        offset, *shape = self._entry(memory, name)
        return np.ndarray(shape[: max(dimensions, 1)], dtype, memory, offset)

    def opener(self) -> Any:
        """A function for kernels, which turns the buffer into an object with one attribute for each part."""
        address = _Address(
            tuple(
                (name, types.Array(numba.from_dtype(dtype), ndim, "C") if ndim else numba.from_dtype(dtype))
                for name, (dtype, ndim) in self.parts.items()
            )
        )

        def open_memory(_typing: Any, memory: Any) -> Any:
            def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
                return context.make_array(memory)(context, builder, arguments[0]).data

            return address(memory), build

        return intrinsic(open_memory)

    def _entry(self, memory: NDArray[np.uint8], name: str) -> list[int]:
        table = memory[: self.table_bytes].view(np.int64).reshape(-1, _ENTRY)
        return list(table[list(self.parts).index(name)].tolist())


class _Address(types.Type):
    def __init__(self, parts: tuple[tuple[str, Any], ...]) -> None:
        self.parts = parts
        super().__init__(f"Memory({','.join(name for name, _ in parts)})")


register_model(_Address)(models.OpaqueModel)


@infer_getattr
class _PartTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        return dict(address.parts).get(name)


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _build_part(context: Any, builder: Any, address: _Address, base: Any, name: str) -> Any:
    # These routines loop over a few channels. Unrolling them gains nothing, and doubles the time to compile.
    builder.function.attributes.add("optsize")
    word, part = ir.IntType(64), dict(address.parts)[name]
    table = builder.bitcast(base, word.as_pointer())
    first = _ENTRY * list(dict(address.parts)).index(name)

    def read(at: int) -> Any:
        value = builder.load(builder.gep(table, [word(first + at)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    start = builder.gep(base, [read(0)])
    if not isinstance(part, types.Array):
        return builder.bitcast(start, context.get_value_type(part))
    array = context.make_array(part)(context, builder)
    itemsize = word(context.get_abi_sizeof(context.get_data_type(part.dtype)))
    shape, strides = [read(1 + axis) for axis in range(part.ndim)], [itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(start, array.data.type)
    populate_array(array, data, shape, cgutils.pack_array(builder, strides), itemsize, meminfo=None)
    return array._getvalue()
