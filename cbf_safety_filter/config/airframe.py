"""Checks across the vehicle's parameters: can such a multirotor hover at all?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cbf_safety_filter.config.values import shown
from cbf_safety_filter.multirotor.settings import GRAVITY

_PER_ROTOR = "rotor_x", "rotor_y", "rotor_spin"
_SINGULAR = 0.02
"""Least singular value of a mixer whose rows are scaled to about one."""
_GYRATION_PER_ARM = (0.03, 5.0)
"""Real frames lie near 0.5; only a slip of unit leaves this range."""


def airframe_faults(vehicle: Mapping[str, Any]) -> list[str]:
    """Return the faults among those of the ``vehicle.*`` values that were valid alone."""
    if len({len(vehicle[name]) for name in _PER_ROTOR if name in vehicle}) > 1:
        counts = ", ".join(f"vehicle.{n} has {len(vehicle[n])}" for n in _PER_ROTOR if n in vehicle)
        return [f"{counts} values. Give each list one value for each rotor, in the same order."]
    lift = list(_lift_faults(vehicle))
    layout = list(_layout_faults(vehicle))
    if lift or layout:
        return lift + layout
    return [*_inertia_faults(vehicle), *_balance_faults(vehicle)]


def _fault(vehicle: Mapping[str, Any], names: str, problem: str) -> str:
    given = ", ".join(f"vehicle.{name} = {shown(vehicle[name])}" for name in names.split())
    return f"{given}: {problem}"


def _has(vehicle: Mapping[str, Any], names: str) -> bool:
    return all(name in vehicle for name in names.split())


def _rotor_count(vehicle: Mapping[str, Any]) -> int:
    return next((len(vehicle[name]) for name in _PER_ROTOR if name in vehicle), 0)


def _lift_faults(vehicle: Mapping[str, Any]) -> Iterator[str]:
    low, high = vehicle.get("thrust_min", 0.0), vehicle.get("thrust_max", math.inf)
    if low >= high:
        yield _fault(vehicle, "thrust_min thrust_max", "the minimum must be below the maximum.")
    elif "mass" in vehicle and (count := _rotor_count(vehicle)):
        share = vehicle["mass"] * GRAVITY / count
        if share >= high:
            yield _fault(
                vehicle,
                "mass thrust_max",
                f"the vehicle cannot lift itself, as a hover takes {share:.4g} N a rotor. "
                "Give the mass in kilograms, not grams, and the thrust in newtons.",
            )
        elif share <= low:
            yield _fault(
                vehicle,
                "mass thrust_min",
                f"the vehicle cannot descend, as a hover takes only {share:.4g} N a rotor. "
                "Lower thrust_min, or check the mass.",
            )


def _mixer(vehicle: Mapping[str, Any]) -> list[list[float]]:
    """Return rows in proportion to total thrust, the two tilting torques and, if known, yaw."""
    arm = _arm(vehicle) or 1.0
    rows = [
        [1.0] * _rotor_count(vehicle),
        *([p / arm for p in vehicle[name]] for name in ("rotor_x", "rotor_y")),
    ]
    if "rotor_spin" in vehicle:
        rows.append([1.0 if spin == "cw" else -1.0 for spin in vehicle["rotor_spin"]])
    return rows


def _arm(vehicle: Mapping[str, Any]) -> float:
    return max(map(math.hypot, vehicle["rotor_x"], vehicle["rotor_y"]))


def _layout_faults(vehicle: Mapping[str, Any]) -> Iterator[str]:
    spins, is_quad = vehicle.get("rotor_spin"), _rotor_count(vehicle) == 4
    can_yaw = spins is None or (spins.count("cw") == 2 if is_quad else len(set(spins)) == 2)
    if _has(vehicle, "rotor_x rotor_y"):
        mixer = _mixer(vehicle)
        if np.linalg.matrix_rank(mixer[:3], tol=_SINGULAR) < 3:
            yield _fault(
                vehicle,
                "rotor_x rotor_y",
                "the rotors lie on one line, so the vehicle cannot both roll and pitch. "
                "Give each rotor's signed position from the centre of mass.",
            )
        elif np.linalg.matrix_rank(mixer, tol=_SINGULAR) < len(mixer):
            can_yaw = False
    if not can_yaw:
        pattern = "two cw and two ccw, alike on each diagonal"
        if not is_quad:
            pattern = "cw and ccw in turn round the frame, or one of each in a coaxial pair"
        yield _fault(
            vehicle,
            "rotor_spin",
            f"the vehicle cannot control its yaw. Give {pattern}, in the order of rotor_x and "
            "rotor_y.",
        )


def _inertia_faults(vehicle: Mapping[str, Any]) -> Iterator[str]:
    if _has(vehicle, "mass inertia rotor_x rotor_y"):
        arm, (least, most) = _arm(vehicle), _GYRATION_PER_ARM
        radii = [math.sqrt(moment / vehicle["mass"]) for moment in vehicle["inertia"]]
        if not all(least * arm <= radius <= most * arm for radius in radii):
            yield _fault(
                vehicle,
                "inertia",
                f"does not fit a vehicle of {vehicle['mass']:g} kg with arms of {arm:.3g} m. Give "
                "it in kg m^2, and vehicle.rotor_x and vehicle.rotor_y in metres.",
            )


def _balance_faults(vehicle: Mapping[str, Any]) -> Iterator[str]:
    if _has(vehicle, "mass rotor_x rotor_y rotor_spin thrust_min thrust_max"):
        hover = np.linalg.pinv(_mixer(vehicle))[:, 0] * vehicle["mass"] * GRAVITY
        if hover.min() <= vehicle["thrust_min"] or hover.max() >= vehicle["thrust_max"]:
            yield _fault(
                vehicle,
                "rotor_x rotor_y rotor_spin",
                f"a level hover needs thrusts of {np.round(hover, 3).tolist()} N at their most "
                "even, outside the rotors' limits. Measure the positions from the centre of mass, "
                "with signs, and check the spins.",
            )
