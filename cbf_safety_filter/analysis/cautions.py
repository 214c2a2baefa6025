"""Warnings of a unit that looks wrong, and of a figure that is poor, with what would help most."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from cbf_safety_filter.multirotor import GRAVITY, Settings
from cbf_safety_filter.multirotor.barriers.constraints.walls import braking_distance
from cbf_safety_filter.multirotor.tuning.advice import setting, with_setting
from cbf_safety_filter.multirotor.tuning.gains import Tuning, UntunableError, tune

_TALLEST_M, _WIDEST_M, _MOST_THRUST = 60.0, 150.0, 15.0
"""Past these, a room is no building's, and a thrust/weight no multirotor's."""
_ROOM_WARNS_M = 1000.0
_LONG_STOP_M, _LONG_STOP_SHARE = 3.0, 3.0
"""A stop is poor if it is longer than this, and than this many times what the tilt limit needs."""
_LONGEST_STOP_M, _POOR_SHARE, _WIDE_MARGIN_M = 20.0, 0.7, 0.5
_TRIALS = {
    "rate": 2.0,
    "delay": 0.5,
    "vehicle.thrust_max": 1.25,
    "vehicle.motor_time_constant": 0.5,
    "limits.tilt_deg": 1.25,
    "uncertainty.mass_fraction": 0.5,
    "uncertainty.wind_acceleration": 0.5,
    "uncertainty.state_age_periods": 0.5,
    "uncertainty.position_noise": 0.5,
    "uncertainty.velocity_noise": 0.5,
    "uncertainty.attitude_noise": 0.5,
}
"""Changes that a lab might manage, as factors."""
_WORTHWHILE = 0.05

_Figure = Callable[[Settings, Tuning], float]


def room_size(settings: Settings) -> list[float]:
    """Return the extent of the walls along x and y, and from the floor to the ceiling."""
    room = settings.room
    return [*np.ptp(np.concatenate(room.outlines), axis=0).tolist(), room.ceiling - room.floor]


def thrust_to_weight(settings: Settings) -> float:
    """Return the rotors' greatest thrust over the weight."""
    vehicle = settings.vehicle
    return vehicle.rotor_count * vehicle.thrust_max / (vehicle.mass * GRAVITY)


def odd_units(settings: Settings) -> Iterator[str]:
    """Yield a warning for each value that is allowed, but more likely a slip."""
    (*plan, height), room, vehicle = room_size(settings), settings.room, settings.vehicle
    if height > _TALLEST_M:
        yield (
            f"room.ceiling is {height:g} m above room.floor. If {room.ceiling:g} is in "
            f"centimetres, write {room.ceiling / 100.0:g}."
        )
    if _WIDEST_M < max(plan) <= _ROOM_WARNS_M:
        key = "room.outline or the clusters"
        yield (
            f"The room is {plan[0]:g} m by {plan[1]:g} m. If {key} are in centimetres, divide "
            "them by 100."
        )
    if (ratio := thrust_to_weight(settings)) > _MOST_THRUST:
        yield (
            f"The thrust/weight is {ratio:.0f}. vehicle.thrust_max is newtons for one rotor: if "
            f"{vehicle.thrust_max:g} is in grams, write {vehicle.thrust_max * GRAVITY / 1e3:.3g}."
        )
    if room.clearance < (arm := max(map(math.hypot, vehicle.rotor_x, vehicle.rotor_y))):
        yield (
            f"room.clearance is {room.clearance:g} m, but a rotor's hub is {arm:.3g} m from the "
            "centre, so the blades would strike a wall. Give at least the reach of their tips."
        )


def poor_figures(settings: Settings, tuning: Tuning, stop: float) -> Iterator[str]:
    """Yield a warning for each poor figure. ``stop`` is the stopping distance in this room."""
    limits = settings.limits
    ideal = tuning.top_speed**2 / (2.0 * GRAVITY * math.tan(math.radians(limits.tilt_deg)))
    if stop > min(max(_LONG_STOP_M, _LONG_STOP_SHARE * ideal), _LONGEST_STOP_M):
        best = _best_change(settings, _stop_from(tuning.top_speed), "{:.3g} m", -1.0)
        yield f"The stopping distance is {stop:.3g} m.{best} A lower limits.speed shortens it too."
    if tuning.top_speed < _POOR_SHARE * limits.speed:
        best = _best_change(settings, lambda _, tuned: tuned.top_speed, "{:.2f} m/s", 1.0)
        yield f"The top speed is only {tuning.top_speed / limits.speed:.0%} of limits.speed.{best}"
    if tuning.tilt_deg < _POOR_SHARE * limits.tilt_deg:
        best = _best_change(settings, lambda _, tuned: tuned.tilt_deg, "{:.0f} deg", 1.0)
        yield f"The working tilt is only {tuning.tilt_deg:.0f} deg.{best}"
    if tuning.rest_distance > _WIDE_MARGIN_M:
        best = _best_change(settings, lambda _, tuned: tuned.rest_distance, "{:.2f} m", -1.0)
        yield f"The vehicle is kept {tuning.rest_distance:.2f} m short of the clearance.{best}"


def _stop_from(speed: float) -> _Figure:
    def stop(settings: Settings, tuning: Tuning) -> float:
        start = braking_distance(settings, tuning, tuning.gain_schedule, np.array([speed]))
        return float(start.item()) - tuning.rest_distance

    return stop


def _best_change(settings: Settings, figure: _Figure, form: str, sign: float) -> str:
    """Name the one trial that moves a figure most in the direction of ``sign``."""
    now, found = figure(settings, tune(settings)), []
    for key, factor in _TRIALS.items():
        value = float(f"{factor * setting(settings, key):.2g}")
        changed = with_setting(settings, key, value)
        try:
            found.append((sign * figure(changed, tune(changed)), key, value))
        except UntunableError:
            continue
    best, key, value = max(found, default=(-math.inf, "", 0.0))
    if best - sign * now < _WORTHWHILE * now:
        return " No one change to the timing, the vehicle or the uncertainty helps much."
    return f" {key} would help most: if it were truly {value:g}, {form.format(sign * best)}."
