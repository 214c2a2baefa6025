"""Latitudes and longitudes, as metres east and north of an origin."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely

from cbf_safety_filter.config.values import shown
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.importers.survey import disc, simple_polygon
from cbf_safety_filter.importers.text import expect, number
from cbf_safety_filter.room.polygon import Array

Place = tuple[float, float]
"""Latitude and longitude, in degrees."""

MAX_RANGE_M = 20_000.0
_PX4_RADIUS_M = 6_371_000.0
_CIRCLE_SIDES = 64


def place_of(what: str, given: object, *, latitude_first: bool) -> Place:
    """Return a position, or raise ``ConfigError`` if it cannot be one in this order."""
    pair = [number(what, each) for each in expect(what, given, list)[:2]]
    if len(pair) != 2 or len(expect(what, given, list)) > 3:
        raise ConfigError(f"{what} = {shown(given)}: is not a position. Give two numbers.")
    latitude, longitude = pair if latitude_first else pair[::-1]
    order = "latitude and then longitude" if latitude_first else "longitude and then latitude"
    if abs(latitude) <= 90.0 and abs(longitude) <= 180.0:
        return latitude, longitude
    if abs(longitude) <= 90.0 and abs(latitude) <= 180.0:
        raise ConfigError(
            f"{what} = {shown(given)}: latitude and longitude are swapped. Give {order}."
        )
    raise ConfigError(
        f"{what} = {shown(given)}: is not in degrees. Give {order}, or for GeoJSON, --metres."
    )


class Globe:
    """Projects on both the true ellipsoid and PX4's sphere, which differ by up to 0.6%.

    A place counts as free only if it is so on both.
    """

    def __init__(self, origin: Place, origin_name: str) -> None:
        self._origin, self._origin_name = origin, origin_name
        self._earths = pyproj.Geod(ellps="WGS84"), pyproj.Geod(a=_PX4_RADIUS_M, b=_PX4_RADIUS_M)
        self.note = (
            f"x is east and y is north of {origin_name}: latitude {origin[0]:.7f}, "
            f"longitude {origin[1]:.7f}. The state must have that origin too."
        )

    def polygon(self, what: str, places: Sequence[Place], *, free: bool) -> shapely.Geometry:
        """Return a polygon that errs inwards if it is ``free``, and otherwise outwards."""
        shapes = [simple_polygon(what, each) for each in self._projected(what, places)]
        # An edge that is straight in degrees is bowed in metres.
        longest = np.hypot(*np.diff(shapely.get_coordinates(shapes[0]), axis=0).T).max()
        bow = longest**2 * abs(math.tan(math.radians(self._origin[0]))) / (4.0 * _PX4_RADIUS_M)
        both = shapely.intersection_all(shapes) if free else shapely.union_all(shapes)
        return both.buffer(-bow if free else bow, join_style="mitre")

    def circle(self, what: str, centre: Place, radius: float, *, free: bool) -> shapely.Polygon:
        """Return a polygon inside a circle if it is ``free``, and otherwise round it."""
        (one,), (other,) = self._projected(what, [centre])
        doubt = math.dist(one, other) + 0.006 * radius
        reach = max(radius - doubt, 0.0) if free else radius + doubt
        return disc(one[0], one[1], reach, inside=free, sides=_CIRCLE_SIDES)

    def _projected(self, what: str, places: Sequence[Place]) -> list[list[list[float]]]:
        if not places:
            raise ConfigError(f"{what} has no corners. Draw it again.")
        found = []
        for earth in self._earths:
            bearings, ranges = self._sighted(earth, places)
            if ranges.max() > MAX_RANGE_M:
                swapped = self._sighted(earth, [each[::-1] for each in places])[1].max()
                mend = "Check its corners and the origin, or if GeoJSON is in metres, add --metres."
                raise ConfigError(
                    f"{what} reaches {ranges.max() / 1e3:.0f} km from {self._origin_name}; the "
                    f"limit is {MAX_RANGE_M / 1e3:.0f} km. "
                    + (
                        "Latitude and longitude are swapped in one of them."
                        if swapped <= MAX_RANGE_M
                        else mend
                    )
                )
            found.append(
                np.column_stack([ranges * np.sin(bearings), ranges * np.cos(bearings)]).tolist()
            )
        return found

    def _sighted(self, earth: pyproj.Geod, places: Sequence[Place]) -> tuple[Array, Array]:
        latitudes, longitudes = zip(*places, strict=True)
        north, east = ([each] * len(places) for each in self._origin)
        bearings, _, ranges = earth.inv(east, north, longitudes, latitudes)
        return np.radians(bearings), np.array(ranges)
