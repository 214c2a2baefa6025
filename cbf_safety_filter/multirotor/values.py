"""What goes into a filter step, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cbf_safety_filter.multirotor.findings import Findings


@dataclass(frozen=True)
class State:
    """A vehicle's state in SI units. The world is z-up (ENU) and the body is FLU."""

    position: ArrayLike
    velocity: ArrayLike | None
    """In the world frame. With None, it is derived from the poses."""
    orientation: ArrayLike
    """The quaternion (x, y, z, w) that turns body vectors into world vectors."""
    angular_velocity: ArrayLike | None
    """In the body frame. With None, it is derived from the poses."""
    position_std: ArrayLike | None = None
    """The estimator's own doubt along x, y and z. Three times it is kept as margin."""


class Status(Enum):
    """What the filter did with the nominal command."""

    PASSED = "passed"
    """The nominal command was safe, and is returned unchanged."""
    FILTERED = "filtered"
    """The nearest safe command is returned."""
    RELAXED = "relaxed"
    """No command met every constraint; the least harmful one is returned."""
    RECOVERING = "recovering"
    """The vehicle is outside the safe set, and is being brought back."""
    FALLBACK = "fallback"
    """There is no usable nominal command; the vehicle brakes to a filtered hover, or lands."""
    GROUNDED = "grounded"
    """The vehicle is not yet above the floor, or has landed; a low command is never raised."""


@dataclass(frozen=True, slots=True)
class Result:
    """The outcome of one step."""

    thrusts: NDArray[np.float64]
    """One thrust for each rotor, in newtons, within the vehicle's limits."""
    status: Status
    active: str = ""
    """The constraint that the nominal command broke the most, such as "west wall 2" or "tilt"."""
    faults: Findings = field(default_factory=dict)
    """What is wrong with the state or the vehicle: each name, with its likely cause and mend."""
