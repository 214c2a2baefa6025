"""Fits the tuning to each cluster of the room, or refuses and says what to change."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.advice import advice
from cbf_safety_filter.multirotor.tuning.gains import Tuning, UntunableError, tune
from cbf_safety_filter.room import Cluster

RECOVERY_DEPTH = 0.2
"""Metres past where it may hover that a recovery aims for, so that it gets there in good time."""
_BRAKING_SHARES = 1.0, 0.85, 0.7, 0.55, 0.42, 0.3, 0.2
"""The shares of the hardest braking that are tried. Gentler braking rests nearer to a wall."""
_WORTHWHILE = 0.97
"""A gentler braking is kept only if it shortens the rest distance to this share."""
_RADIUS_TOLERANCE = 0.005
"""Metres to which a cluster's inradius is found."""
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


@dataclass(frozen=True)
class Tuned:
    """Settings, with all that the tuner made of them."""

    settings: Settings
    tuning: Tuning
    """For open space."""
    fits: Mapping[int, Fit]
    """The clusters that are wide enough, by their index in the room."""


def fit_room(settings: Settings) -> Tuned:
    """Tune for open space and for each cluster, or raise ``ConfigError``."""
    polygons = [shapely.Polygon(cluster.vertices) for cluster in settings.room.clusters]
    radii = shapely.length(shapely.maximum_inscribed_circle(polygons, _RADIUS_TOLERANCE)).tolist()
    widest = max(radii)
    try:
        choices = _choices(settings, widest)
    except UntunableError as cause:
        mends = advice(settings, lambda changed: _choices(changed, widest))
        raise ConfigError(f"No safe tuning: {cause}. {mends}") from None
    rests = [choice.rest_distance for choice in choices]
    fits = {}
    for index, (polygon, radius) in enumerate(zip(polygons, radii, strict=True)):
        roomy = (i for i, rest in enumerate(rests) if radius >= _ROOMY * rest)
        i = next(roomy, len(rests) - 1)
        if radius >= _TIGHT * rests[i]:
            depth = rests[i] + min(RECOVERY_DEPTH, 0.5 * (radius - rests[i]))
            hold, core = shapely.buffer(polygon, [-rests[i], -depth], join_style="mitre")
            fits[index] = Fit(settings.room.clusters[index], choices[i], hold, core)
    return Tuned(settings, choices[0], fits)


def _choices(settings: Settings, widest: float) -> list[Tuning]:
    """Return tunings that rest ever nearer to a wall, or raise ``UntunableError``."""
    open_space = tune(settings)
    choices = [open_space]
    for share in _BRAKING_SHARES[1:]:
        gentler = open_space.with_braking(share * open_space.braking)
        if gentler.rest_distance > _WORTHWHILE * choices[-1].rest_distance:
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
