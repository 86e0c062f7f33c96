"""Named tuples that kernels pass to one another as one pointer.

numba passes a tuple by value, as seven words for each array in it. A tuple of fifty arrays then
takes longer to compile, and to pass, than the kernel's own work.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, register_model, typeof_impl, unbox

from geotraffic.kernels.fingerprints import digest

_Class = TypeVar("_Class", bound=type)
_WORD = ir.IntType(64)


def by_reference(kind: _Class) -> _Class:
    """Mark a named tuple of arrays, numbers and other such tuples.

    A kernel reads its fields by name. It cannot unpack, make or return one.
    """
    typeof_impl.register(kind, _type_of)
    return kind


class Reference(types.Type):  # type: ignore[misc]
    """A pointer to the words of a tuple's fields, which stay as they are during a call."""

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields, self.offsets, self.words = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field] = self.words
            self.words += _words(kind)
        super().__init__(f"{name}_{digest((field, str(kind)) for field, kind in fields.items())}")


def _type_of(value: Any, context: Any) -> Reference:
    fields = {name: typeof_impl(own, context) for name, own in value._asdict().items()}
    return Reference(type(value).__name__, fields)


def _words(kind: types.Type) -> int:
    if isinstance(kind, Reference):
        return kind.words
    if isinstance(kind, types.Array):
        return int(5 + 2 * kind.ndim)
    if isinstance(kind, types.Number | types.Boolean):
        return 1
    raise TypeError(f"a tuple that is passed by reference cannot hold {kind}")


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> types.Type | None:
        return kind.fields.get(name)


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Reference, words: Any, name: str) -> Any:
    """An array has no owner here, since Python's tuple keeps it alive."""
    field, first = kind.fields[name], kind.offsets[name]

    def load(offset: int, stored_as: ir.Type) -> Any:
        place = builder.gep(words, [_WORD(first + offset)], inbounds=True)
        value = builder.load(builder.bitcast(place, stored_as.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field, Reference):
        return builder.gep(words, [_WORD(first)], inbounds=True)
    if not isinstance(field, types.Array):
        return load(0, context.get_value_type(field))
    layout = context.get_value_type(field)
    array = builder.insert_value(layout(None), load(2, _WORD), 2)
    array = builder.insert_value(array, load(3, _WORD), 3)
    array = builder.insert_value(array, load(4, layout.elements[4]), 4)
    for axis in range(field.ndim):
        array = builder.insert_value(array, load(5 + axis, _WORD), [5, axis])
        array = builder.insert_value(array, load(5 + field.ndim + axis, _WORD), [6, axis])
    return array


@unbox(Reference)  # type: ignore[untyped-decorator]
def _unbox(kind: Reference, value: Any, unboxer: Any) -> NativeValue:
    """The words lie on the stack of the call from Python."""
    words = cgutils.alloca_once(unboxer.builder, _WORD, kind.words)
    _write_fields(kind, value, unboxer, words)
    return NativeValue(words, is_error=unboxer.pyapi.c_api_error())


def _write_fields(kind: Reference, value: Any, unboxer: Any, words: Any) -> None:
    builder, python = unboxer.builder, unboxer.pyapi
    for index, (name, field) in enumerate(kind.fields.items()):
        item = python.tuple_getitem(value, index)
        place = builder.gep(words, [_WORD(kind.offsets[name])], inbounds=True)
        if isinstance(field, Reference):
            _write_fields(field, item, unboxer, place)
        elif isinstance(field, types.Array):
            signature = ir.FunctionType(ir.IntType(32), [python.pyobj, python.voidptr])
            adapt = cgutils.get_or_insert_function(builder.module, signature, "numba_adapt_ndarray")
            builder.call(adapt, [item, builder.bitcast(place, python.voidptr)])
        else:
            number = unboxer.unbox(field, item).value
            builder.store(number, builder.bitcast(place, number.type.as_pointer()))
