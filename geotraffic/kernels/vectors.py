"""A row of sixteen floats that a kernel holds in the processor's vector registers.

LLVM will not keep a row there by itself, as it cannot tell that two rows of a table are apart.
A table is a C-ordered array of float64 with `WIDTH` columns.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.datamodel import models
from numba.extending import intrinsic, register_model

WIDTH = 16

_MACHINE = ir.VectorType(ir.DoubleType(), WIDTH)


class _Row(types.Type):  # type: ignore[misc]
    """numba's type for such a row."""


@register_model(_Row)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Row) -> None:
        super().__init__(manager, kind, _MACHINE)


_ROW = _Row("row")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """That of a row, from a call whose first arguments are a table and a row number."""
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _MACHINE.as_pointer()), [row], inbounds=True)


@intrinsic  # type: ignore[untyped-decorator]
def read_row(typing: Any, table: Any, row: Any) -> Any:
    """`table[row]`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _ROW(table, row), lower


@intrinsic  # type: ignore[untyped-decorator]
def write_row(typing: Any, table: Any, row: Any, values: Any) -> Any:
    """`table[row] = values`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, row, values), lower


@intrinsic  # type: ignore[untyped-decorator]
def lesser(typing: Any, values: Any, others: Any, more: Any) -> Any:
    """`minimum(values, others + more)`, for two rows and a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, number = arguments
        spread = builder.insert_element(_MACHINE(None), number, ir.IntType(32)(0))
        places = ir.VectorType(ir.IntType(32), WIDTH)(None)
        total = builder.fadd(second, builder.shuffle_vector(spread, spread, places))
        return builder.select(builder.fcmp_ordered("<", total, first), total, first)

    return _ROW(values, others, types.float64), lower
