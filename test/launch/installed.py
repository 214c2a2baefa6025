"""The copy of the package that launched nodes run, which is not the one that pytest imports."""

import subprocess
import sys
import tempfile

_COMPILE = """\
import cbf_safety_filter.multirotor
from cbf_safety_filter._jit import load_kernels
load_kernels()
"""


def compile_installed_filter():
    """Each copy has its own cache, and filling one can outlast a probe's patience."""
    # In the source folder, Python would import the source.
    with tempfile.TemporaryDirectory() as elsewhere:
        subprocess.run([sys.executable, "-c", _COMPILE], cwd=elsewhere, check=True)
