"""Quaternions (x, y, z, w) on plain floats: NumPy costs more than the arithmetic at this size."""

from __future__ import annotations

from collections.abc import Sequence

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


def rotate(q: Sequence[float], v: Sequence[float]) -> Vector:
    """Turn ``v`` by ``q``, which need not be of unit length. A null ``q`` gives NaN."""
    x, y, z, w = q
    a, b, c = v
    scale = 2.0 / (x * x + y * y + z * z + w * w or float("nan"))
    tx, ty, tz = scale * (y * c - z * b), scale * (z * a - x * c), scale * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def inverse(q: Sequence[float]) -> Quaternion:
    """Return the opposite turn."""
    return -q[0], -q[1], -q[2], q[3]


def compose(first: Sequence[float], second: Sequence[float]) -> Quaternion:
    """Return the Hamilton product: turning by it turns by ``second``, then by ``first``."""
    a, b, c, d = first
    x, y, z, w = second
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )
