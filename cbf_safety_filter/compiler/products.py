"""What ``dot`` compiles to, for each shape of its arguments."""

from __future__ import annotations

from typing import Any

import numpy as np


def dot_for(a: Any, b: Any) -> Any:
    """Return the loops for two of numba's array types."""
    by_axes = {(1, 1): _inner, (2, 1): _matrix_vector, (1, 2): _vector_matrix, (2, 2): _matrices}
    return by_axes[a.ndim, b.ndim]


def _inner(a: Any, b: Any) -> Any:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


def _matrix_vector(a: Any, b: Any) -> Any:
    product = np.empty(a.shape[0])
    for i in range(a.shape[0]):
        total = 0.0
        for k in range(len(b)):
            total += a[i, k] * b[k]
        product[i] = total
    return product


def _vector_matrix(a: Any, b: Any) -> Any:
    product = np.zeros(b.shape[1])
    for k in range(len(a)):
        weight, row = a[k], b[k]
        for j in range(len(row)):
            product[j] += weight * row[j]
    return product


def _matrices(a: Any, b: Any) -> Any:
    product = np.empty((a.shape[0], b.shape[1]))
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = 0.0
            for k in range(a.shape[1]):
                total += a[i, k] * b[k, j]
            product[i, j] = total
    return product
