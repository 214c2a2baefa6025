"""The folder that keeps compiled kernels from one start to the next."""

from __future__ import annotations

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]
"""With its links left in, since numba files each kernel under the path that was imported."""
_LOG = logging.getLogger("cbf_safety_filter")
_SOURCES = "_jit", "qp", "chain", "multirotor"
"""numba watches only a kernel's own file, and would miss a change to a function that it calls."""


def cache_root() -> Path:
    """Return the folder that holds a cache for each version of the source."""
    if chosen := os.environ.get("CBF_SAFETY_FILTER_CACHE"):
        return Path(chosen).absolute()
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(caches, "cbf_safety_filter").absolute()


def fingerprint(platform: str, package: Path = _PACKAGE) -> str:
    """Return a name that changes whenever the machine code might."""
    digest = hashlib.sha256(platform.encode())
    for path in sorted(path for part in _SOURCES for path in (package / part).rglob("*.py")):
        # numba refuses its cache once a file has moved or been touched.
        digest.update(f"{path} {path.stat().st_mtime}".encode() + path.read_bytes())
    return digest.hexdigest()[:20]


@contextmanager
def filled(folder: Path, fill: Callable[[str], None]) -> Iterator[str]:
    """Yield a complete cache, calling ``fill`` if there is none.

    A cache appears whole or not at all. Where none can be written, a temporary one serves.
    """
    if not _is_writable(folder if os.path.isdir(folder) else folder.parent):
        with tempfile.TemporaryDirectory() as temporary:
            if os.path.isdir(folder):  # numba does not read a folder that it cannot write to.
                shutil.copytree(folder, temporary, dirs_exist_ok=True)
                for path in (Path(temporary), *Path(temporary).rglob("*")):
                    path.chmod(0o700)
            else:
                fill(temporary)
            yield temporary
        return
    if not folder.is_dir():
        with _lock(folder.parent):
            if not folder.is_dir():
                _fill_and_rename(folder, fill)
    yield str(folder)


def _fill_and_rename(folder: Path, fill: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix="unfinished-") as temporary:
        draft = Path(temporary, folder.name)
        draft.mkdir()
        fill(str(draft))
        if not folder.is_dir():
            draft.rename(folder)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextmanager
def _lock(root: Path) -> Iterator[None]:
    """Let one process compile while the others wait. With no lock, they would only waste time."""
    with (root / "lock").open("w") as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    _LOG.warning("Waiting for another process to compile the filter.")
                    fcntl.flock(file, fcntl.LOCK_EX)
        yield
