"""Runs the step's arithmetic as machine code if numba is installed, and as it is written if not."""

from cbf_safety_filter.compiler.loader import load_kernels
from cbf_safety_filter.compiler.marks import (
    Array1,
    Array2,
    Array3,
    Indices,
    across,
    compilable,
    dot,
    floats,
    kernel,
    with_unit_rows,
)

__all__ = [
    "Array1",
    "Array2",
    "Array3",
    "Indices",
    "across",
    "compilable",
    "dot",
    "floats",
    "kernel",
    "load_kernels",
    "with_unit_rows",
]
