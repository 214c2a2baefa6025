"""The oldest release of each library that is supported, by its name on PyPI.

setup.py, the check at start-up and ``make test-oldest`` all read this file, so it imports nothing.
All but osqp and shapely are Ubuntu 22.04's.
"""

CORE = {"numpy": "1.21.5", "scipy": "1.8.0", "pyyaml": "5.4.1", "osqp": "1.1.0", "shapely": "2.1.0"}
PLOT = {"matplotlib": "3.5.1", "pillow": "9.0.1"}
PROGRESS = {"tqdm": "4.57.0"}
PROJECTION = {"pyproj": "3.3.0"}
OLDEST = CORE | PLOT | PROGRESS | PROJECTION

# qp/solver.py allows for how this release of OSQP fails, so a later one must be tried first.
TOO_NEW = {"osqp": "1.2"}
NUMBA = "numba>=0.60,<0.69"
"""Optional. Its minor releases change what compiles, so a later one must be tried first."""


def requirement(name: str) -> str:
    """Return what to ask pip for, such as ``numpy>=1.21.5``."""
    return f"{name}>={OLDEST[name]}" + (f",<{TOO_NEW[name]}" if name in TOO_NEW else "")


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in OLDEST.items()), sep="\n")
