"""Compiles the kernels with numba, or loads them from a folder."""

from __future__ import annotations

import importlib
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import llvmlite.binding
import numba
import numpy as np
from numba.extending import overload, register_jitable

from cbf_safety_filter._jit.marks import (
    COMPILABLE,
    KERNELS,
    across,
    dot,
    floats,
    greatest_of,
    sparse_dot,
    with_unit_rows,
)
from cbf_safety_filter._jit.products import dot_for, greatest_loops, sparse_loop, unit_row_loops

_OPTIONS = {"error_model": "numpy"}
"""No test before each division. The kernels divide by nothing that can be zero."""


def platform() -> str:
    """Describe all that the machine code depends on, besides our source."""
    processor = llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    options = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    return repr((sys.version, numba.__version__, np.__version__, processor, options))


def is_disabled() -> bool:
    """Whether the user has turned numba itself off."""
    return bool(numba.config.DISABLE_JIT)


def signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Return numba's types for a function's annotated arguments."""
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def build(folder: str) -> list[Callable[..., Any]]:
    """Return each kernel's machine code. What is not yet in the folder is compiled into it."""
    _register()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        # `compile` returns the code for one signature, so that no call can start a compilation.
        return [
            numba.njit(cache=True, **_OPTIONS)(entry.source).compile(signature(entry.source))
            for entry in KERNELS
        ]
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _register() -> None:
    overload(floats)(lambda array: lambda array: array)
    overload(across)(lambda count: lambda count: range(count))
    overload(with_unit_rows, _OPTIONS, strict=False)(_always(unit_row_loops))
    overload(greatest_of, _OPTIONS, strict=False)(_always(greatest_loops))
    overload(sparse_dot, _OPTIONS, strict=False)(_always(sparse_loop))
    overload(dot, strict=False)(dot_for)
    for function in COMPILABLE:
        register_jitable(forceinline=True, **_OPTIONS)(function)
    for entry in KERNELS:
        overload(entry.call, {"forceinline": True, **_OPTIONS}, strict=False)(_always(entry.source))


def _always(source: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *_: source


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, entries, axes = get_args(hint)
        return numba.types.Array(getattr(numba.types, entries), axes, "C")
    if get_origin(hint) is tuple:
        return numba.types.BaseTuple.from_types([_numba_type(part) for part in get_args(hint)])
    if issubclass(hint, tuple):
        return numba.types.BaseTuple.from_types(signature(hint), hint)
    return {float: numba.float64, int: numba.int64, bool: numba.boolean}[hint]


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for module in sys.argv[2:]:
        importlib.import_module(module)
    build(sys.argv[1])
