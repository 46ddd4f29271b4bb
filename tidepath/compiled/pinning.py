"""Named tuples of arrays that kernels take by address.

Numba passes a tuple by value, seven words an array, into every function, and takes it apart at
every call from Python. For a whole network that costs more than a short search, and most of the
compile time. `pin` lays the tuple out in memory once. Kernels read its fields as usual, but cannot
unpack it with `a, b = fields`.
"""

import zlib
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from tidepath.compiled.arrays import I64
from tidepath.compiled.jit import loop

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def pin(fields: Fields) -> Fields:
    """The same fields, for Python and for kernels. The arrays are not copied."""
    return cast(Fields, _Pinned(fields))


class _Pinned:
    def __init__(self, fields: tuple[Any, ...]) -> None:
        vars(self).update(fields._asdict())  # type: ignore[attr-defined]
        kind = numba.typeof(fields)
        context = cpu_target.target_context
        self._memory = np.empty(
            context.get_abi_sizeof(context.get_value_type(kind)) // 8 + 1, np.int64
        )
        _lay_out(fields, self._memory)
        self._address = self._memory.ctypes.data
        self._numba_type_ = _Address(kind)


class _Address(numba.types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}@{zlib.crc32(target.name.encode()):x}")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Address(kind) if isinstance(kind, numba.types.BaseNamedTuple) else kind


class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


def _read_field(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    pointer = cgutils.gep_inbounds(builder, address, 0, place)
    if isinstance(kind.target[place], numba.types.BaseNamedTuple):
        return pointer
    return impl_ret_borrowed(context, builder, kind.target[place], _load(builder, pointer))


def _load(builder: Any, pointer: Any) -> Any:
    """Word by word, each marked as constant, so that the optimiser keeps only what is used."""
    shape = pointer.type.pointee
    if not isinstance(shape, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    whole = ir.Constant(shape, ir.Undefined)
    for place in range(len(shape.elements)):
        part = _load(builder, cgutils.gep_inbounds(builder, pointer, 0, place))
        whole = builder.insert_value(whole, part, place)
    return whole


def _read_address(kind: _Address, pinned: Any, call: Any) -> Any:
    number = call.pyapi.object_getattr_string(pinned, "_address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    return NativeValue(call.builder.bitcast(address, call.context.get_value_type(kind)))


register_model(_Address)(_AddressModel)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Address)(_read_field)
unbox(_Address)(_read_address)


@intrinsic  # type: ignore[untyped-decorator]
def _store(context: Any, fields: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(memory)(context, builder, arguments[1]).data
        builder.store(arguments[0], builder.bitcast(data, arguments[0].type.as_pointer()))
        return context.get_dummy_value()

    return numba.void(fields, memory), generate


@loop
def _lay_out(fields: tuple[Any, ...], memory: I64) -> None:
    _store(fields, memory)
