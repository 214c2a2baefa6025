"""Makes values cheap to pass around and return. Left to numba, that is a third of a step.

This changes numba itself, so it is done only in the process that compiles.
"""

from __future__ import annotations

from typing import Any

import llvmlite.ir
from numba.core import boxing, cgutils, pythonapi, types
from numba.core.runtime import nrtdynmod

_unserialize = pythonapi.PythonAPI.unserialize


def quicken() -> None:
    """Change how the code that numba generates from now on handles its values."""
    nrtdynmod._disable_atomicity = 1  # Kernels hold the GIL, so reference counts need no lock.
    pythonapi.PythonAPI.unserialize = _unserialize_once
    for kind in (types.NamedTuple, types.NamedUniTuple):
        pythonapi._boxers.functions[kind] = _box_named_tuple
    pythonapi._unboxers.functions[types.NamedTuple] = _unbox_unless_as_before
    pythonapi._unboxers.functions[types.NamedUniTuple] = _unbox_unless_as_before
    pythonapi._unboxers.functions[types.Float] = _unbox_float


def _unserialize_once(api: Any, pickled: Any) -> Any:
    """Remember the class of an array or a named tuple, which numba would unpickle on each call."""
    if not isinstance(pickled, llvmlite.ir.GlobalVariable):  # It is not a constant.
        return _unserialize(api, pickled)
    slot = _slot(api, api.pyobj, "unpickled")
    with api.builder.if_then(cgutils.is_null(api.builder, api.builder.load(slot))):
        api.builder.store(_unserialize(api, pickled), slot)
    found = api.builder.load(slot)
    api.incref(found)
    return found


def _unbox_float(kind: Any, number: Any, context: Any) -> Any:
    """Read the number in one call, and look for an error only if that gives its sign, -1."""
    if kind != types.float64:
        return boxing.unbox_float(kind, number, context)
    builder, value = context.builder, context.pyapi.float_as_double(number)
    failed = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(builder.fcmp_ordered("==", value, value.type(-1.0)), likely=False):
        builder.store(context.pyapi.c_api_error(), failed)
    return pythonapi.NativeValue(value, is_error=builder.load(failed))


def _unbox_unless_as_before(kind: Any, given: Any, context: Any) -> Any:
    """Reuse the last call's work if this argument is the very same tuple, as constants are.

    That tuple is kept alive, so that no other can take its address.
    """
    api, builder, counts = context.pyapi, context.builder, context.context.nrt
    seen = _slot(api, api.pyobj, "last_tuple")
    kept = _slot(api, context.context.get_value_type(kind), "last_value")
    failed = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(builder.icmp_unsigned("!=", builder.load(seen), given)):
        native = boxing.unbox_tuple(kind, given, context)
        builder.store(native.is_error, failed)
        with builder.if_then(builder.not_(native.is_error), likely=True):
            old_tuple, old_value = builder.load(seen), builder.load(kept)
            api.incref(given)
            builder.store(given, seen)
            builder.store(native.value, kept)
            counts.decref(builder, kind, old_value)
            api.decref(old_tuple)
    value = builder.load(kept)
    with builder.if_then(builder.not_(builder.load(failed)), likely=True):
        counts.incref(builder, kind, value)
    return pythonapi.NativeValue(value, is_error=builder.load(failed))


def _slot(api: Any, kind: Any, name: str) -> Any:
    """Return a variable, zero at first, that outlives the call."""
    slot = cgutils.add_global_variable(api.module, kind, name)
    slot.linkage, slot.initializer = "internal", cgutils.get_null_value(kind)
    return slot


def _box_named_tuple(kind: Any, value: Any, context: Any) -> Any:
    """Call ``tuple.__new__(cls, items)``, and not the class, whose constructor is in Python."""
    api = context.pyapi
    new, cls = (
        api.unserialize(api.serialize_object(x)) for x in (tuple.__new__, kind.instance_class)
    )
    items = boxing.box_tuple(kind, value, context)
    result = api.call_function_objargs(new, (cls, items))
    for reference in (new, cls, items):
        api.decref(reference)
    return result
