"""The folder that keeps compiled kernels from one start to the next.

Each cache is named for the content that it was compiled from, and holds a checksum of its own
files. Machine code that is damaged would load without complaint, and crash in flight.
"""

from __future__ import annotations

import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]
_LOG = logging.getLogger("cbf_safety_filter")
SOURCES = (
    *("_jit", "qp", "chain", "room"),
    *(f"multirotor/{part}" for part in ("settings", "model", "estimation", "tuning", "barriers")),
)
"""The layers that hold kernels, and those below them, whose constants a kernel may use."""
_CHECKSUM, _DRAFT = "sha256", "unfinished-"
_CACHE_NAME = re.compile(r"[0-9a-f]{20}")
KEPT_CACHES = 4
"""The most lately used, so that a few installations can share the folder."""


def cache_root() -> Path:
    """Return the folder that holds a cache for each version of the source."""
    if chosen := os.environ.get("CBF_SAFETY_FILTER_CACHE"):
        return Path(chosen).absolute()
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(caches, "cbf_safety_filter").absolute()


def fingerprint(platform: str, package: Path = _PACKAGE) -> str:
    """Return a name that changes whenever the machine code might, and at no other time."""
    paths = [path for part in SOURCES for path in (package / part).rglob("*.py")]
    paths += [path for part in SOURCES if (path := package / f"{part}.py").is_file()]
    return hashlib.sha256(f"{platform} {_digest(package, paths)}".encode()).hexdigest()[:20]


@contextmanager
def filled(folder: Path, fill: Callable[[str], None]) -> Iterator[str]:
    """Yield a cache that is complete and intact, calling ``fill`` if there is none.

    A cache appears whole or not at all. Where none can be written, a temporary one serves.
    """
    if not _is_writable(folder if os.path.isdir(folder) else folder.parent):
        with tempfile.TemporaryDirectory() as temporary:
            if _is_intact(folder):  # numba does not read a folder that it cannot write to.
                shutil.copytree(folder, temporary, dirs_exist_ok=True)
                for path in (Path(temporary), *Path(temporary).rglob("*")):
                    path.chmod(0o700)
            else:
                fill(temporary)
            yield temporary
        return
    if not _is_intact(folder):
        with _lock(folder.parent):
            if not _is_intact(folder):
                _tidy(folder)
                _fill_and_rename(folder, fill)
    with suppress(OSError):
        os.utime(folder)
    yield str(folder)


def _digest(root: Path, paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _checksum(folder: Path) -> bytes:
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != _CHECKSUM]
    return _digest(folder, files).encode()


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _tidy(damaged: Path) -> None:
    """Make room for a new cache. Nothing is removed but caches, and drafts of them."""
    if damaged.exists():
        _LOG.warning("The compiled filter in %s is damaged, and is thrown away.", damaged)
        shutil.rmtree(damaged)
    root = damaged.parent
    caches = [path for path in root.iterdir() if _CACHE_NAME.fullmatch(path.name)]
    caches.sort(key=os.path.getmtime, reverse=True)
    for path in (*caches[KEPT_CACHES - 1 :], *root.glob(f"{_DRAFT}*")):
        shutil.rmtree(path, ignore_errors=True)


def _fill_and_rename(folder: Path, fill: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=_DRAFT) as temporary:
        draft = Path(temporary, folder.name)
        draft.mkdir()
        fill(str(draft))
        (draft / _CHECKSUM).write_bytes(_checksum(draft))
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
