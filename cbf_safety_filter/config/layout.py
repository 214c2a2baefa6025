"""Turn the ``room.*`` parameters into a room."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from cbf_safety_filter.config.schema import describe, polygon_name
from cbf_safety_filter.config.values import printable, shown
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room import Room
from cbf_safety_filter.room.furniture import FULL_HEIGHT, Span, check_span
from cbf_safety_filter.room.plan import MAX_POLYGONS, Drawing
from cbf_safety_filter.room.room import build_room, check_heights

_LISTS = ("room.clusters", "room.obstacles")
_Corners = tuple[tuple[float, float], ...]
_Named = tuple[tuple[str, _Corners], ...]


def spell_names_as_defined(values: dict[str, Any]) -> None:
    """Mend listed names that differ only in case from the polygon's own key."""
    defined = _defined(values)
    by_case = {name.lower(): name for name in defined}
    for key in _LISTS:
        if key in values:
            values[key] = [n if n in defined else by_case.get(n.lower(), n) for n in values[key]]


def room_faults(values: Mapping[str, Any], given: Collection[str]) -> Iterator[str]:
    """Yield what is wrong across the valid ``values``. ``given`` also has the invalid keys."""
    if "room.outline" in given and "room.clusters" in given:
        yield "room.outline and room.clusters are both given. Keep one."
    elif "room.outline" not in given and "room.clusters" not in given:
        yield "room.outline or room.clusters is missing. Give one: a room has no default."
    if "room.floor" in values and "room.ceiling" in values:
        try:
            check_heights(values["room.floor"], values["room.ceiling"])
        except ConfigError as error:
            yield str(error)
    try:
        Drawing(*_drawn(values)).polygons()
    except ConfigError as error:
        yield from str(error).splitlines()
    yield from _name_faults(values, given)
    yield from _height_faults(values, given)


def make_room(values: Mapping[str, Any]) -> Room:
    """Build the room from values that have no faults."""
    outline, clusters, obstacles = _drawn(values)
    room = _cached_room(
        outline,
        tuple(clusters.items()),
        tuple(obstacles.items()),
        tuple(_spans(values).items()),
        *(values[f"room.{name}"] for name in ("floor", "ceiling", "clearance")),
    )
    unused = [
        f"room.{printable(name)} is not used. List it in room.clusters or room.obstacles."
        for name in _unlisted(values)
    ]
    return replace(room, warnings=(*unused, *room.warnings))


@lru_cache(maxsize=2)
def _cached_room(
    outline: _Corners | None,
    clusters: _Named,
    obstacles: _Named,
    spans: tuple[tuple[str, Span], ...],
    floor: float,
    ceiling: float,
    clearance: float,
) -> Room:
    """Spare a running node from cutting up the same room again when another value changes."""
    drawing = Drawing(outline, dict(clusters), dict(obstacles), dict(spans))
    return build_room(drawing, floor, ceiling, clearance)


def _drawn(
    values: Mapping[str, Any],
) -> tuple[_Corners | None, dict[str, _Corners], dict[str, _Corners]]:
    def corners(key: str) -> _Corners:
        return tuple(zip(values[key][::2], values[key][1::2], strict=True))

    defined = _defined(values)
    clusters, obstacles = (
        {n: corners(defined[n]) for n in dict.fromkeys(values.get(key, ())) if n in defined}
        for key in _LISTS
    )
    return corners("room.outline") if "room.outline" in values else None, clusters, obstacles


def _spans(values: Mapping[str, Any]) -> dict[str, Span]:
    spans = {
        name: (
            values.get(f"room.{name}.bottom", -math.inf),
            values.get(f"room.{name}.top", math.inf),
        )
        for name in values.get("room.obstacles", ())
    }
    return {name: span for name, span in spans.items() if span != FULL_HEIGHT}


def _height_faults(values: Mapping[str, Any], given: Collection[str]) -> Iterator[str]:
    for name, span in _spans(values).items():
        try:
            check_span(printable(name), *span)
        except ConfigError as error:
            yield str(error)
    for key in values:
        group, name, leaf = [*key.split("."), "", ""][:3]
        if group != "room" or leaf not in ("bottom", "top"):
            continue
        if name in values.get("room.clusters", ()):
            yield f"{printable(key)} is given, but only an obstacle has heights. Remove it."
        elif f"room.{name}.vertices" not in given:
            yield f"{printable(key)} has no room.{printable(name)}.vertices. Add them, or rename."


def _defined(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: key for key in values if (name := polygon_name(key))}


def _unlisted(values: Mapping[str, Any]) -> list[str]:
    listed = {name for key in _LISTS for name in values.get(key, ())}
    return [name for name in _defined(values) if name not in listed]


def _name_faults(values: Mapping[str, Any], given: Collection[str]) -> Iterator[str]:
    unlisted = _unlisted(values)
    seen = set()
    for key in _LISTS:
        for name in values.get(key, ()):
            start = f"{key} = {shown(values[key])}: {shown(name)}"
            if name in seen:
                yield f"{start} is listed twice. Keep one."
            elif not name or "." in name or describe(f"room.{name}"):
                yield f"{start} cannot name a polygon. Choose another word, without dots."
            elif f"room.{name}.vertices" not in given:
                close = difflib.get_close_matches(name[:40], unlisted[:MAX_POLYGONS], 1)
                mend = f"Did you mean {shown(close[0])}?" if close else "Add it, or drop the name."
                yield f"{start} needs room.{name}.vertices, which is missing. {mend}"
            seen.add(name)
    # Beside an outline, a polygon can only be an obstacle, and a forgotten one would be hit.
    if "room.outline" in values and ("room.obstacles" in values) == ("room.obstacles" in given):
        for name in unlisted:
            yield (
                f"room.{printable(name)}.vertices is not used. List {shown(name)} in "
                "room.obstacles, or remove it."
            )
