"""The decorators that compile kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from tidepath.compiled.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return _compile(function)


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting.

    It calls only `loop` and `step` functions, and returns no array but an argument.
    """
    return _compile(function, _nrt=False)


def step(function: Function) -> Function:
    """As `loop`, for a small function that is inlined into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """In a kernel: start loading `array[index]` into the processor's cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, to keep, data
        shape = ir.FunctionType(ir.VoidType(), [address.type] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return numba.void(array, index), generate


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def stack_floats(context: Any, count: Any) -> Any:
    """In a kernel: room for a constant number of floats, which lasts until the kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=count.literal_value)

    return numba.types.CPointer(numba.float64)(count), generate


class _Twin(CPUDispatcher):  # type: ignore[misc]
    """Takes every number at 64 bits, so that it compiles once and not per width or literal."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([_widened(kind) for kind in args], kws)


def _widened(kind: Any) -> Any:
    if isinstance(kind, numba.types.Boolean):
        return numba.boolean
    if isinstance(kind, numba.types.Integer) and kind != numba.uint64:
        return numba.int64
    return numba.float64 if kind == numba.float32 else kind


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls this; other kernels call its twin, which spares compiling an entry point."""

    twin: _Twin

    @property
    def _numba_type_(self) -> Any:
        return self.twin._numba_type_


def _compile(function: Function, **options: bool) -> Function:
    shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    entry = _Kernel(function, targetoptions={**shared, "nogil": True, "forceinline": False})
    entry.twin = _Twin(function, targetoptions={**shared, "no_cpython_wrapper": True})
    entry._cache, entry.twin._cache = KernelCache(function, "entry"), KernelCache(function, "twin")
    return cast(Function, entry)
