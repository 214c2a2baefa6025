"""The tests in this folder are of the benchmarks' own code. No other test imports any of it."""

import sys
from pathlib import Path

# Ubuntu 22.04's pytest has no `pythonpath`.
sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))
