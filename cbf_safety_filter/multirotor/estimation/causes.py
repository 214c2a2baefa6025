"""The likely cause of each fault in the state, and its mend, in words."""

from __future__ import annotations

import math
from collections.abc import Callable

from cbf_safety_filter.multirotor.model.motion import (
    ZERO,
    Quaternion,
    Vector,
    add_scaled,
    distance,
    to_body,
    to_world,
)

NULL_ORIENTATION = "the orientation is zero, as some trackers send when they lose the vehicle"
FROZEN = (
    "the pose repeats although the vehicle is moving, so it counts as a gap; "
    "the tracker has probably lost the vehicle"
)
UNSTEADY = (
    "the samples do not agree with each other, so the rotors idle; check that they are in metres, "
    "or raise uncertainty.position_noise and its fellows"
)
RESET = "the state moved faster than a vehicle can, and stayed there; it is believed now"
SPIKE = "it leapt further than a blow could take it, so it is derived from the poses for now"
OVERTURNED = (
    "it stands upside down; if it does not, give the orientation as (x, y, z, w), "
    "of a forward-left-up body in a z-up world"
)

_Reading = tuple[Callable[[Quaternion, Vector], Vector], str]
"""What a twist would mean if it had this fault, and the mend."""
_FRAME = "it seems to be in the {} frame; for odom, set twist_frame to {}"
_AS_GIVEN: _Reading = (
    lambda _, given: given,
    "it may be late, smoothed or noisy; check twist_frame and uncertainty.{noise}, or give poses "
    "alone",
)
_ZERO = "it is always zero; give poses alone, on the topic pose or with a twist of None"
_AXES = "it seems to have y right and z down; give it as forward-left-up"


def _flipped(v: Vector) -> Vector:
    return v[0], -v[1], -v[2]


_LINEAR: tuple[_Reading, ...] = (
    _AS_GIVEN,
    (to_body, _FRAME.format("world", "world") + ", and do not turn it for the Python API"),
    (to_world, _FRAME.format("body", "body") + ", or turn it into the world for the Python API"),
    (lambda q, v: to_world(q, _flipped(to_body(q, v))), _AXES),
    (lambda _, v: (v[1], v[0], -v[2]), "it seems to be north-east-down; give it as east-north-up"),
    (lambda _, v: add_scaled(ZERO, v, 0.01), "it seems to be in cm/s; give m/s"),
    (lambda _, v: add_scaled(ZERO, v, 0.001), "it seems to be in mm/s; give m/s"),
)
_ANGULAR: tuple[_Reading, ...] = (
    _AS_GIVEN,
    (to_body, _FRAME.format("world", "world") + ", or turn it into the body for the Python API"),
    (to_world, _FRAME.format("body", "body")),
    (lambda _, v: _flipped(v), _AXES),
    (lambda _, v: add_scaled(ZERO, v, math.radians(1.0)), "it seems to be in deg/s; give rad/s"),
)
_CLEARLY_BETTER = 0.4
"""A reading is named only if it leaves this share of the squared error."""
_FORGETTING = 0.995
"""Each sample's share of what the last ones showed."""
_UNITS = (("centimetres", 100.0), ("millimetres", 1000.0))


def twist_cause(
    angular: bool, errors: tuple[float, ...], orientation: Quaternion, given: Vector, true: Vector
) -> tuple[tuple[float, ...], str]:
    """Score each way to misread a twist against the derived one, and name the best."""
    readings = _ANGULAR if angular else _LINEAR
    errors = tuple(
        _FORGETTING * error + distance(read(orientation, given), true) ** 2
        for (read, _), error in zip(readings, errors or (0.0,) * len(readings), strict=True)
    )
    best = errors.index(min(errors)) if is_explained(errors) else 0
    cause = _ZERO if given == ZERO else readings[best][1]
    noise = "rate_noise" if angular else "velocity_noise"
    return errors, f"it is replaced by one derived from them: {cause.format(noise=noise)}"


def is_explained(errors: tuple[float, ...]) -> bool:
    """Whether a misreading fits the twist. Its frame may be right for now, at this heading."""
    return bool(errors) and min(errors) < _CLEARLY_BETTER * errors[0]


def jump_cause(moved: float, turned: float) -> str:
    """For a sample that is this many metres and radians from where the vehicle must be."""
    return (
        f"the sample is {moved:.2f} m and {math.degrees(turned):.0f} deg from where the vehicle "
        "must be, so it is not used; the tracker may have flipped the body or swapped it for "
        "another. If this is the sensor's noise, check its units, or raise "
        "uncertainty.position_noise and uncertainty.attitude_noise"
    )


def far_cause(position: Vector, outside: Callable[[Vector], float]) -> str:
    """For a position that is far outside the room. ``outside`` gives the metres by which."""
    units = (name for name, per in _UNITS if outside(add_scaled(ZERO, position, 1.0 / per)) < 1.0)
    guess = " or ".join(units)
    mend = f"it may be in {guess}, so give metres" if guess else "check its origin and its axes"
    return f"the position is {outside(position):.1f} m outside the room; {mend}"


def late_cause(learnt: float, delay: float) -> str:
    return (
        f"the vehicle answers {(learnt - delay) * 1e3:.0f} ms later than the file and the states' "
        "age say, which is being allowed for; stamp each state when it is measured, and do not "
        f"smooth it, or if the motors' lag is right, set delay to {learnt:.3f}"
    )
