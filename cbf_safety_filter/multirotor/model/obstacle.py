"""A moving obstacle, as it is given to a step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_FARTHEST, _FASTEST = 1e6, 1e3
"""In m and m/s. Anything more is no measurement."""


class Measures(NamedTuple):
    """An obstacle as plain numbers, or several as arrays."""

    x: Any
    y: Any
    vx: Any
    vy: Any
    radius: Any
    top: Any
    age: Any
    filtered: Any


@dataclass(frozen=True)
class Obstacle:
    """An upright column that may move, in the world frame. ``room.clearance`` is added all round.

    Building one raises nothing. A step that is given an unusable one names it, and hovers.
    """

    position: ArrayLike
    """x and y, and perhaps z."""
    velocity: ArrayLike | None = None
    """With None, it stands still. Any z is ignored."""
    radius: float = 0.0
    height: float | None = None
    """Of its top in the room, which is never under its own z. With None, it reaches the ceiling."""
    name: str = ""
    age: float = 0.0
    """Seconds since it was measured. It grows by how far it could have moved in them."""
    filtered: bool = False
    """It is a vehicle whose filter is told of this one, so that each keeps half of the gap."""

    measures: Measures | None = field(init=False, repr=False, compare=False, default=None)
    extent: tuple[float, ...] = field(init=False, repr=False, compare=False, default=())
    """x, y, speed, radius and age: enough to pass over one that is far away."""
    trouble: str = field(init=False, repr=False, compare=False, default="")

    def __post_init__(self) -> None:
        try:
            found = self._measured()
        except ValueError as error:
            object.__setattr__(self, "trouble", str(error))
            return
        speed = math.hypot(found.vx, found.vy)
        object.__setattr__(self, "measures", found)
        object.__setattr__(self, "extent", (found.x, found.y, speed, found.radius, found.age))

    def _measured(self) -> Measures:
        x, y, *z = _numbers("position", self.position, (2, 3), -_FARTHEST, _FARTHEST)
        velocity = (0.0, 0.0) if self.velocity is None else self.velocity
        vx, vy, *_ = _numbers("velocity", velocity, (2, 3), -_FASTEST, _FASTEST)
        (radius,) = _numbers("radius", self.radius, (1,), 0.0, _FARTHEST)
        (age,) = _numbers("age", self.age, (1,), -1.0, math.inf)
        height = math.inf if self.height is None else self.height
        top = max([*_numbers("height", height, (1,), -_FARTHEST, math.inf), *z])
        return Measures(x, y, vx, vy, radius, top, max(age, 0.0), float(bool(self.filtered)))


def as_obstacles(given: Iterable[Obstacle] | Obstacle) -> Sequence[Obstacle]:
    """Return what a step was given as a tuple. One obstacle will do for a list of it."""
    return tuple(given) if isinstance(given, Iterable) else (given,)


def _numbers(
    name: str, given: ArrayLike, counts: tuple[int, ...], low: float, high: float
) -> list[float]:
    try:
        numbers = np.asarray(given, dtype=float).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) not in counts or not all(low <= each <= high for each in numbers):
        wanted = "one number" if counts == (1,) else "x, y and perhaps z"
        raise ValueError(f"its {name} is missing, NaN or out of range: give {wanted}, in SI units")
    return list(numbers)
