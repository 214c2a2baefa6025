"""The margin that is kept for the doubt in the position, and whether the room has space for it."""

from __future__ import annotations

import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.tuning.gains import NOISE_SIGMAS
from cbf_safety_filter.multirotor.vehicle.motion import Vector

_USABLE = 0.9
"""The share of the space to hover in that the doubt may take, so that a recovery can still end."""
_RADIUS_TOLERANCE = 0.005
"""Metres to which that space is found."""


class Leeway:
    """Building one raises ``ConfigError`` if the stated bias alone leaves no room."""

    def __init__(self, tuned: Tuned) -> None:
        self._room, bias = tuned.settings.room, float(tuned.settings.uncertainty.position_bias)
        holds = [fit.hold for fit in tuned.fits.values()]
        radii = shapely.length(shapely.maximum_inscribed_circle(holds, _RADIUS_TOLERANCE))
        self._sideways = dict(zip(tuned.fits, (_USABLE * radii).tolist(), strict=True))
        self._narrowest, self._widest = min(self._sideways.values()), max(self._sideways.values())
        height = self._room.ceiling - self._room.floor - sum(tuned.tuning.vertical_rest)
        self._vertical = 0.5 * _USABLE * height
        self.steady: Vector = bias, bias, bias
        """The doubt of a state that gives none of its own."""
        if bias > (most := min(self._widest, self._vertical)):
            raise ConfigError(
                f"uncertainty.position_bias is {bias:g} m, which leaves nowhere to fly. "
                f"This room has space for {most:.2f} m."
            )

    def margin(self, std: Vector, position: Vector) -> tuple[Vector, str]:
        """Return the margin to keep along each axis, and if it had to be cut short, why."""
        bias = self.steady[0]
        x, y, z = (bias + NOISE_SIGMAS * each for each in std)
        if (sideways := max(x, y)) <= self._narrowest and z <= self._vertical:
            return (x, y, z), ""
        room, here = self._room, position[:2]
        around = (i for i in room.clusters_near(*here) if room.clusters[i].contains(*here))
        most = max((self._sideways[i] for i in around if i in self._sideways), default=self._widest)
        if sideways <= most and z <= self._vertical:
            return (x, y, z), ""
        needed, space, limits = (sideways, most, "walls")
        if sideways <= most:
            needed, space, limits = z, self._vertical, "floor and ceiling"
        return (min(x, most), min(y, most), min(z, self._vertical)), (
            f"three standard deviations and uncertainty.position_bias need {needed:.2f} m from the "
            f"{limits}, and there is space for {space:.2f} m, so the vehicle lands or stays down; "
            "improve the estimate, enlarge the room, or if the covariance means nothing, "
            "clear use_covariance"
        )
