"""Calls a kernel by its address.

Numba copies a callee into each caller, and optimises it again at every level above. A large kernel
that is seldom needed is far quicker to compile once and call from afar.
"""

from functools import cache
from typing import Any

import numba
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic


def address_of(kernel: Any, *examples: object) -> int:
    """Of a kernel that returns a float, compiled for arguments of the types of these."""
    return _address(kernel, tuple(map(numba.typeof, examples)))


@cache
def _address(kernel: Any, kinds: tuple[Any, ...]) -> int:
    with global_compiler_lock:
        kernel.twin.compile(kinds)
        compiled = kernel.twin.overloads[kinds]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert address
    assert compiled.signature.return_type == numba.float64
    return int(address)


@intrinsic  # type: ignore[untyped-decorator]
def call_at(context: Any, address: Any, arguments: Any) -> Any:
    """In a kernel: call what `address_of` gave with a tuple of arguments. Numbers are widened.

    Nothing checks that they are of the examples' types.
    """
    kinds = [_as_in_python(kind) for kind in arguments]

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(cgutils.unpack_tuple(builder, given[1]), arguments, kinds, strict=True)
        values = [context.cast(builder, *pair) for pair in pairs]
        shape = context.call_conv.get_function_type(numba.float64, kinds)
        callee = builder.inttoptr(given[0], shape.as_pointer())
        return context.call_conv.call_function(builder, callee, numba.float64, kinds, values)[1]

    return numba.float64(numba.int64, arguments), generate


def _as_in_python(kind: Any) -> Any:
    for family, widest in (
        (numba.types.Boolean, numba.boolean),
        (numba.types.Integer, numba.int64),
        (numba.types.Float, numba.float64),
    ):
        if isinstance(kind, family):
            return widest
    return kind
