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
            compiled = _shielded(lambda: backend.build(folder))
        except Exception:
            shutil.rmtree(folder, ignore_errors=True)  # It is damaged. The next start compiles.
            raise
    for entry, code in zip(KERNELS, compiled, strict=True):
        entry.run = code
    return True


def _compile_into(folder: str) -> None:
    """Compile in another process, which Ctrl-C can end and which takes its memory with it."""
    _LOG.warning("Compiling the filter. Later starts load it from %s.", cache_root())
    modules = sorted({entry.source.__module__ for entry in KERNELS})
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-m", _BACKEND, folder, *modules],
        # The same source must be found, whatever the working folder holds.
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=pipe,  # It ends when this closes, and so never outlives us.
        stdout=pipe,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,  # Ctrl-C is for us to act on.
    ) as child:
        assert child.stdout is not None
        output = child.stdout.read()
    if child.returncode:
        raise RuntimeError(output[-_LAST_WORDS:] or f"it ended with status {child.returncode}")


def _shielded(job: Callable[[], _Result]) -> _Result:
    """Run a short job where Ctrl-C cannot be raised: in one of LLVM's callbacks, it would be lost.

    Python raises it in the main thread only, which here is waiting.
    """
    with ThreadPoolExecutor(max_workers=1) as thread:
        return thread.submit(job).result()
