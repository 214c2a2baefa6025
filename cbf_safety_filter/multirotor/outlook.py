"""The vehicle as the barriers judge it: predicted, one motor lag ahead, and as chains."""

from __future__ import annotations

from cbf_safety_filter.compiler import kernel
from cbf_safety_filter.multirotor.modes.floor_drop import NO_FLOOR, FloorClosing, closed_in
from cbf_safety_filter.multirotor.vehicle.chains import Chains, as_chains, is_upset
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model
from cbf_safety_filter.multirotor.vehicle.motion import Motion
from cbf_safety_filter.multirotor.vehicle.motors import Motors
from cbf_safety_filter.multirotor.vehicle.prediction import lead, predict


@kernel
def look_ahead(
    model: Model,
    motors: Motors,
    disturbance: Disturbance,
    motion: Motion,
    ago: float,
    closing: FloorClosing,
    floor_drop: float,
    has_floor: bool,
) -> tuple[Motion, Motion, Chains | None, float]:
    """Return the predicted motion, that one lag ahead, its chains, and the floor's new drop.

    An upset vehicle has no chains.
    """
    predicted = predict(model, motors, disturbance, motion, ago)
    ahead = lead(model, motors.speeds, disturbance, predicted)
    if is_upset(ahead):
        return predicted, ahead, None, floor_drop
    floor_drop = closed_in(closing, floor_drop, ahead.position[2]) if has_floor else NO_FLOOR
    return predicted, ahead, as_chains(model, disturbance, ahead, floor_drop), floor_drop
