"""Lets compiled code pass a named tuple as one address.

Numba spreads a tuple over one argument for each of its numbers, and an array has seven or more. A
search's tables make hundreds at every call, which take longer to compile than the code itself.
"""

from collections.abc import Iterator
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Tables = TypeVar("Tables", bound=type[tuple[Any, ...]])


def by_reference(tables: Tables) -> Tables:
    """Mark a named tuple that Python builds. Compiled code may only read its fields by name."""
    typeof_impl.register(tables)(_type_of)
    return tables


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"{name}({', '.join(f'{key}: {kind}' for key, kind in fields.items())})")


def _type_of(value: Any, context: Any) -> _Reference | None:
    fields = {name: typeof_impl(field, context) for name, field in value._asdict().items()}
    return None if None in fields.values() else _Reference(type(value).__name__, fields)


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """The address of the fields. Those of a marked tuple among them lie in the same block."""

    def __init__(self, manager: Any, kind: _Reference) -> None:
        self.fields = ir.LiteralStructType(
            manager.lookup(field).fields
            if isinstance(field, _Reference)
            else manager.lookup(field).get_value_type()
            for field in kind.fields.values()
        )
        super().__init__(manager, kind, self.fields.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        if isinstance(value, ir.Argument):
            # No store to an array changes the block, so reading it can move out of loops.
            value.add_attribute("noalias")
        return value


register_model(_Reference)(_Model)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.fields.get(name)


def _read(context: Any, builder: Any, kind: _Reference, block: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, block, 0, list(kind.fields).index(name))
    if isinstance(field := kind.fields[name], _Reference):
        return place
    return impl_ret_borrowed(context, builder, field, builder.load(place))


lower_getattr_generic(_Reference)(_read)


def _leaves(kind: _Reference, given: Any, block: Any, c: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Each field's type, Python object and place in the block."""
    for index, field in enumerate(kind.fields.values()):
        item = c.pyapi.tuple_getitem(given, index)
        place = cgutils.gep_inbounds(c.builder, block, 0, index)
        if isinstance(field, _Reference):
            yield from _leaves(field, item, place, c)
        else:
            yield field, item, place


def _from_python(kind: _Reference, given: Any, c: Any) -> Any:
    """The block lies on the stack for the length of the call."""
    block = cgutils.alloca_once(c.builder, c.context.get_value_type(kind).pointee)
    failed, held = cgutils.false_bit, []
    for field, item, place in _leaves(kind, given, block, c):
        native = c.unbox(field, item)
        c.builder.store(native.value, place)
        failed = c.builder.or_(failed, native.is_error)
        held.append((field, place, native.cleanup))

    def release() -> None:
        for field, place, cleanup in held:
            c.context.nrt.decref(c.builder, field, c.builder.load(place))
            if cleanup:
                cleanup()

    return NativeValue(block, is_error=failed, cleanup=release)


unbox(_Reference)(_from_python)
