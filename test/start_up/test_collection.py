"""``colcon test`` collects with launch_testing's plugin, which imports every module early."""

import shutil
import subprocess
import sys
from pathlib import Path

EARLY_IMPORT = """
import importlib

def pytest_pycollect_makemodule():
    importlib.import_module("test_skipped")
"""


def test_a_module_that_skips_does_not_take_the_others_with_it(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "early.py").write_text(EARLY_IMPORT)
    (tmp_path / "test_skipped.py").write_text("import pytest; pytest.importorskip('no_such')")
    (tmp_path / "test_other.py").write_text("def test_other(): assert 1 + 1 == 2")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "early"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed, 1 skipped" in result.stdout
