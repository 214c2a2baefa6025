"""The margin that is kept for the position's uncertainty, and whether the room has space for it."""

from __future__ import annotations

import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.model.motion import Vector
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.tuning.gains import NOISE_SIGMAS

_USABLE = 0.9
"""The share of the space to hover in that the margin may take, so that a recovery can still end."""
_RADIUS_TOLERANCE = 0.005
"""Metres to which that space is found."""


class PositionMargin:
    """Building one raises ``ConfigError`` if the stated bias alone leaves no room."""

    def __init__(self, tuned: Tuned) -> None:
        self._room, bias = tuned.settings.room, float(tuned.settings.uncertainty.position_bias)
        holds = [fit.hold for fit in tuned.fits.values()]
        radii = shapely.length(shapely.maximum_inscribed_circle(holds, _RADIUS_TOLERANCE))
        heights = [0.5 * _USABLE * (fit.high - fit.low) for fit in tuned.fits.values()]
        self._spaces = dict(
            zip(tuned.fits, zip((_USABLE * radii).tolist(), heights, strict=True), strict=True)
        )
        """The doubt that each cluster has space for, sideways and vertically."""
        self._narrowest, self._lowest = _USABLE * float(radii.min()), min(heights)
        self._bias = bias
        if bias > (most := max(map(min, self._spaces.values()))):
            raise ConfigError(
                f"uncertainty.position_bias is {bias:g} m, which leaves nowhere to fly. "
                f"This room has space for {most:.2f} m."
            )

    def margin(self, std: Vector, position: Vector) -> tuple[Vector, str]:
        """Return the margin to keep along each axis, and if it had to be cut short, why."""
        x, y, z = (self._bias + NOISE_SIGMAS * each for each in std)
        if (sideways := max(x, y)) <= self._narrowest and z <= self._lowest:
            return (x, y, z), ""
        room, here = self._room, position[:2]
        around = (i for i in room.clusters_near(*here) if room.clusters[i].contains(*here))
        level = max(position[2], room.floor_under(position))
        spaces = [
            self._spaces[i] for i in around if i in self._spaces and room.clusters[i].reaches(level)
        ]
        most, vertical = max(
            spaces or self._spaces.values(),
            key=lambda space: (min(space[0] - sideways, space[1] - z), space),
        )
        if sideways <= most and z <= vertical:
            return (x, y, z), ""
        needed, space, limits = (sideways, most, "walls")
        if sideways <= most:
            needed, space, limits = z, vertical, "floor and ceiling"
        return (min(x, most), min(y, most), min(z, vertical)), (
            f"three standard deviations and uncertainty.position_bias need {needed:.2f} m from the "
            f"{limits}, and there is space for {space:.2f} m, so the vehicle lands or stays down; "
            "improve the estimate, enlarge the room, or if the covariance means nothing, "
            "clear use_covariance"
        )
