"""The vehicle as the barriers judge it: predicted, one motor lag ahead, and as chains."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import kernel
from cbf_safety_filter.multirotor.modes.floor_drop import NO_FLOOR, FloorClosing, closed_in
from cbf_safety_filter.multirotor.modes.tilt_drop import TiltLowering, lowered
from cbf_safety_filter.multirotor.vehicle.chains import Chains, as_chains, is_upset
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model
from cbf_safety_filter.multirotor.vehicle.motion import Doubt, Motion, Vector
from cbf_safety_filter.multirotor.vehicle.motors import Motors
from cbf_safety_filter.multirotor.vehicle.prediction import lead, predict


class Belief(NamedTuple):
    """All that a prediction starts from."""

    motors: Motors
    disturbance: Disturbance
    motion: Motion
    ago: float
    """Seconds from that motion to the arrival of the next command."""
    doubt: Doubt


@kernel
def look_ahead(
    model: Model,
    belief: Belief,
    closing: FloorClosing,
    lowering: TiltLowering,
    drops: Vector,
    has_floor: bool,
) -> tuple[Motion, Chains | None, Vector]:
    """Return the motion one lag past the next command's arrival, its chains, and the new drops.

    An upset vehicle has no chains.
    """
    motors, disturbance, motion, ago, doubt = belief
    ahead = lead(
        model, motors.speeds, disturbance, predict(model, motors, disturbance, motion, ago)
    )
    if is_upset(ahead):
        return ahead, None, drops
    height = ahead.position[2]
    floor_drop = closed_in(closing, drops[0], height, doubt[2]) if has_floor else NO_FLOOR
    shortfall, caution = lowered(lowering, drops[1], drops[2], disturbance)
    chains = as_chains(model, disturbance, ahead, (floor_drop, max(shortfall, caution)), doubt)
    return ahead, chains, (floor_drop, shortfall, caution)
