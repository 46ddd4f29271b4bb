"""What `tidepath/compiled/` takes from numba beyond its public interface.

This file imports no kernel, so that it still runs, and names the part, when none compiles.
"""

import inspect
from pkgutil import resolve_name

import pytest

# Each part, with its parameters where we call or override it.
PARTS = {
    "caching:_CacheLocator.get_cache_path": "self",
    "caching:_CacheLocator.get_source_stamp": "self",
    "caching:_CacheLocator.get_disambiguator": "self",
    "caching:_CacheLocator.from_function": "py_func py_file",
    "caching:CompileResultCacheImpl._locator_classes": None,
    "caching:CompileResultCacheImpl.filename_base": None,
    "caching:FunctionCache.__init__": "self py_func",
    "caching:FunctionCache._impl_class": None,
    "caching:IndexDataCacheFile.load": "self key",
    "caching:IndexDataCacheFile.save": "self key data",
    "cgutils:gep_inbounds": "builder ptr inds kws",
    "cgutils:get_or_insert_function": "module fnty name",
    "cgutils:int32_t": None,
    "cgutils:voidptr_t": None,
    "cpu:CPUTargetOptions._nrt": None,
    "cpu:CPUTargetOptions.forceinline": None,
    "cpu:CPUTargetOptions.no_cfunc_wrapper": None,
    "cpu:CPUTargetOptions.no_cpython_wrapper": None,
    "event:Listener.on_start": "self event",
    "event:Listener.on_end": "self event",
    "event:install_recorder": "kind",
    "event:register": "kind listener",
    "imputils:impl_ret_borrowed": "ctx builder retty ret",
    "imputils:lower_getattr_generic": "ty",
    "registry:CPUDispatcher._numba_type_": None,
    "registry:CPUDispatcher.get_call_template": "self args kws",
    "registry:cpu_target.target_context.get_abi_sizeof": "ty",
    "serialize:dumps": "obj",
    "typing.templates:AttributeTemplate": None,
    "typing.templates:infer_getattr": None,
}
# Attributes of instances, each with a method of numba's that must still use it.
ATTRIBUTES = {
    "_cache": "registry:CPUDispatcher.compile",
    "_cache_file": "caching:FunctionCache._load_overload",
    "_cache_path": "caching:FunctionCache.__init__",
    "_impl": "caching:FunctionCache.__init__",
}


@pytest.mark.parametrize("name", [*PARTS, *ATTRIBUTES])
def test_numba_still_has_the_private_part(name):
    part = resolve_name(f"numba.core.{ATTRIBUTES.get(name, name)}")
    if name in ATTRIBUTES:
        assert name in inspect.unwrap(part).__code__.co_names
    elif PARTS[name]:
        assert " ".join(inspect.signature(part).parameters) == PARTS[name]
