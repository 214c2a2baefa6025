"""Fits the tuning to each cluster of the room, or refuses and says what to change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.quadrotor.settings import Settings
from cbf_safety_filter.quadrotor.tuning import Tuning, UntunableError, tune
from cbf_safety_filter.room import Cluster

_BRAKING_SHARES = 1.0, 0.85, 0.7, 0.55, 0.42, 0.3, 0.2
_FARTHEST_REST = 0.23
"""Metres past the margin for noise. A slow vehicle brakes more gently to rest within this."""
_ROOMY, _TIGHT = 2.5, 1.15
"""A cluster's inradius in rest distances: what is wanted, and the least that is flown."""


@dataclass(frozen=True)
class Fit:
    """A cluster that the vehicle can fly in, with its own tuning."""

    cluster: Cluster
    tuning: Tuning
    hold: shapely.Polygon
    """Where the vehicle may hover."""
    core: shapely.Polygon
    """Somewhat further in: where a recovery heads for."""


def fit_room(settings: Settings) -> tuple[Tuning, dict[int, Fit]]:
    """Return the tuning for open space, and the clusters that are wide enough, by their index."""
    polygons = [shapely.Polygon(cluster.vertices) for cluster in settings.room.clusters]
    radii = shapely.length(shapely.maximum_inscribed_circle(polygons, 0.005)).tolist()
    widest = max(radii)
    try:
        choices = _choices(settings, widest)
    except UntunableError as cause:
        raise ConfigError(f"No safe tuning: {cause}. {_advice(settings, widest)}") from None
    rests = [choice.rest_distance for choice in choices]
    fits = {}
    for index, (polygon, radius) in enumerate(zip(polygons, radii, strict=True)):
        roomy = (i for i, rest in enumerate(rests) if radius >= _ROOMY * rest)
        i = next(roomy, len(rests) - 1)
        if radius >= _TIGHT * rests[i]:
            depth = rests[i] + min(0.2, 0.5 * (radius - rests[i]))
            hold, core = shapely.buffer(polygon, [-rests[i], -depth], join_style="mitre")
            fits[index] = Fit(settings.room.clusters[index], choices[i], hold, core)
    return choices[0], fits


def _choices(settings: Settings, widest: float) -> list[Tuning]:
    """Return tunings that rest ever nearer to a wall, or raise ``UntunableError``."""
    open_space = tune(settings)
    choices = [open_space]
    for share in _BRAKING_SHARES[1:]:
        gentler = open_space.with_braking(share * open_space.braking)
        if gentler.rest_distance > 0.97 * choices[-1].rest_distance:
            break
        choices.append(gentler)
    while (
        len(choices) > 1 and choices[0].rest_distance > _FARTHEST_REST + open_space.position_margin
    ):
        del choices[0]
    room = settings.room
    needed = _TIGHT * sum(open_space.vertical_rest)
    if room.ceiling - room.floor < needed:
        raise UntunableError(
            f"room.floor ({room.floor:g}) and room.ceiling ({room.ceiling:g}) must be at least "
            f"{needed:.2f} m apart for this vehicle"
        )
    needed = _TIGHT * choices[-1].rest_distance
    if widest < needed:
        raise UntunableError(
            f"the room is {2 * widest:.2f} m wide at most after room.clearance, and this vehicle "
            f"needs {2 * needed:.2f} m"
        )
    return choices


_KNOBS: tuple[tuple[str, float, float], ...] = (
    ("rate", 1.1, 1000.0),
    ("delay", 0.9, 1e-3),
    ("limits.tilt_deg", 0.95, 5.0),
    ("limits.tilt_deg", 1.05, 50.0),
    ("limits.speed", 1.1, 30.0),
    ("vehicle.thrust_max", 1.05, 1e4),
    ("vehicle.thrust_min", 0.9, 1e-4),
    ("vehicle.motor_time_constant", 0.9, 5e-3),
    ("uncertainty.wind_acceleration", 0.9, 0.05),
    ("uncertainty.mass_fraction", 0.9, 0.01),
    ("uncertainty.position_noise", 0.9, 1e-3),
    ("uncertainty.attitude_noise", 0.9, 1e-3),
)
"""A key, the factor by which it is stepped, and how far."""


def _advice(settings: Settings, widest: float) -> str:
    """Name single changes, each of which has been tried and gives a tuning."""

    def works(changed: Settings) -> bool:
        try:
            _choices(changed, widest)
        except UntunableError:
            return False
        return True

    mends = [mend for knob in _KNOBS if (mend := _mend(settings, works, *knob))]
    if not mends:
        return "No single change to the timing, the limits or the vehicle mends it: check the units"
    return "To mend it, " + ", or ".join(mends) + "."


def _mend(
    settings: Settings, works: Callable[[Settings], bool], key: str, factor: float, end: float
) -> str:
    section, _, name = key.rpartition(".")
    holder: Any = getattr(settings, section) if section else settings
    for value in _steps(getattr(holder, name), factor, end):
        changed = replace(holder, **{name: value})
        if works(replace(settings, **{section: changed}) if section else changed):
            return f"{'raise' if factor > 1.0 else 'lower'} {key} to {value:g}"
    return ""


def _steps(start: float, factor: float, end: float) -> Iterator[float]:
    """Yield values of two significant figures from ``start`` towards ``end``."""
    count = math.floor(math.log(end / start) / math.log(factor)) if start > 0.0 else 0
    for step in range(1, min(count, 60) + 1):
        yield float(f"{start * factor**step:.2g}")
