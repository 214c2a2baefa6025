"""Puts machine code behind the kernels, once in a process."""

from __future__ import annotations

import logging
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TypeVar

from cbf_safety_filter._jit.cache import cache_root, filled, fingerprint
from cbf_safety_filter._jit.marks import KERNELS

_Result = TypeVar("_Result")
_BACKEND = f"{__package__}.backend"
_LAST_WORDS = 2000
"""Characters of a failed compilation's output that are shown. The cause is at its end."""
_MOST_COMPILERS = 3
"""Processes. Three kernels take most of the time."""
_OPTIMISATION = {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}
"""LLVM's further passes take long, and gain little on arrays this small."""
_LOG = logging.getLogger("cbf_safety_filter")
_LOADING = threading.Lock()


def load_kernels() -> bool:
    """Load the kernels' machine code, compiling it if need be, and return whether they have it.

    Only the first call does any work. On any failure it warns, and the kernels run uncompiled.
    """
    with _LOADING:
        return _load_once()


@cache
def _load_once() -> bool:
    if os.environ.get("CBF_SAFETY_FILTER_COMPILE") == "0" or find_spec("numba") is None:
        return False
    try:
        return _load()
    except Exception as error:  # numba raises many kinds, and none need stop a flight.
        _LOG.warning(
            "The filter runs uncompiled, which is slower, because numba failed: %s\n"
            "If this happens again, upgrade numba, or set CBF_SAFETY_FILTER_COMPILE=0.",
            error,
        )
        return False


def _load() -> bool:
    backend = _shielded(lambda: import_module(_BACKEND))
    if backend.is_disabled():
        return False
    kernels = sorted(entry.source.__qualname__ for entry in KERNELS)
    name = fingerprint(f"{backend.platform()} {kernels}")
    with filled(cache_root() / name, _compile_into) as folder:
        try:
            compiled = _shielded(lambda: [backend.build(each.source, folder) for each in KERNELS])
        except Exception:
            shutil.rmtree(folder, ignore_errors=True)  # The next start compiles afresh.
            raise
    for entry, code in zip(KERNELS, compiled, strict=True):
        entry.run = code
    return True


def _compile_into(folder: str) -> None:
    """Compile in other processes, which Ctrl-C can end and which take their memory with them."""
    _LOG.warning("Compiling the filter. Later starts load it from %s.", cache_root())
    with ExitStack() as stack:
        count = min(os.cpu_count() or 1, _MOST_COMPILERS)
        compilers = [stack.enter_context(_start_compiler(folder)) for _ in range(count)]
        outputs = [each.stdout.read() if each.stdout else "" for each in compilers]
    for compiler, output in zip(compilers, outputs, strict=True):
        if status := compiler.returncode:
            raise RuntimeError(output[-_LAST_WORDS:] or f"it ended with status {status}")


def _start_compiler(folder: str) -> subprocess.Popen[str]:
    modules = sorted({entry.source.__module__ for entry in KERNELS})
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-m", _BACKEND, folder, *modules],
        # The same source must be found, whatever the working folder holds.
        cwd=folder,
        env=os.environ | paths | _OPTIMISATION,
        stdin=subprocess.PIPE,  # It ends when this closes, and so never outlives us.
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,  # Ctrl-C is for us to act on.
    )


def _shielded(job: Callable[[], _Result]) -> _Result:
    """Run a short job where Ctrl-C cannot be raised: in one of LLVM's callbacks, it would be lost.

    Python raises it in the main thread only, which here is waiting.
    """
    with ThreadPoolExecutor(max_workers=1) as thread:
        return thread.submit(job).result()
