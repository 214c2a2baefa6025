"""Finds the configuration and launch files that come with the package."""

from __future__ import annotations

from pathlib import Path


def shipped_file(relative: str) -> Path:
    """The path of, say, ``config/hourglass.yaml``, in a checkout or a pip or colcon install.

    Raises:
        FileNotFoundError: if no such file was installed.
    """
    package = Path(__file__).resolve().parent
    if (package.parent / "package.xml").is_file():
        roots = [package.parent]
    else:
        # Each installer puts share/ in some folder above the Python package.
        roots = [prefix / "share" / package.name for prefix in package.parents]
    for root in roots:
        if (root / relative).is_file():
            return root / relative
    raise FileNotFoundError(f"{relative} is not among the files installed with {package.name}")
