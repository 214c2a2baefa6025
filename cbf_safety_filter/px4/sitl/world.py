"""A Gazebo world whose walls are those of the configured room."""

from __future__ import annotations

import cmath
import math
import re
from xml.etree import ElementTree

import numpy as np
import shapely
from shapely import affinity

from cbf_safety_filter.config import Config
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room import Room

_THICKNESS_M = 0.02
_BOXLIKE, _STRIP_M, _MOST_STRIPS = 0.01, 0.05, 60
_X500_RESTING_HEIGHT_M = 0.227


def spawn_position(config: Config) -> tuple[float, float]:
    """Return where, east and north in Gazebo, PX4's origin must be."""
    x, y, _ = config.node.px4.origin
    turn = -math.radians(config.node.px4.heading_deg)
    return x * math.cos(turn) - y * math.sin(turn), x * math.sin(turn) + y * math.cos(turn)


def ground_height(config: Config) -> float:
    """Return the height in the room of Gazebo's ground."""
    return config.node.px4.origin[2] - _X500_RESTING_HEIGHT_M


def at_speed(world: str, speed: float) -> str:
    """Return the text of an SDF world that aims at this real-time factor."""
    text, found = re.subn(r"(?<=<real_time_factor>)[^<]*", str(speed), world)
    if not found and speed != 1.0:
        raise ConfigError("PX4's default.sdf has no <real_time_factor>, so speed:= cannot be set.")
    return text


def add_room(world: str, config: Config) -> str:
    """Return the text of an SDF world with the room's walls added.

    Starting from PX4's own world keeps the plugins, position and magnetic field that its
    version expects.
    """
    before, end, after = world.rpartition("</world>")
    if not end:
        raise ConfigError("PX4's default.sdf holds no <world>. Restore it from PX4's repository.")
    model = ElementTree.Element("model", name="cbf_safety_filter_room")
    _add(model, "static").text = "true"
    _add(model, "pose", 0, 0, 0, 0, 0, -math.radians(config.node.px4.heading_deg))
    link = ElementTree.SubElement(model, "link", name="walls")
    ground = ground_height(config)
    boxes = [
        (*slab, _THICKNESS_M, 0.0, config.room.ceiling - ground) for slab in _slabs(config.room)
    ]
    for _, footprint, bottom, top in config.room.blocks:
        low, high = max(bottom, ground) - ground, min(top, config.room.ceiling) - ground
        high = high if low < high else min(top - ground, low + _THICKNESS_M)
        boxes += [(*box, low, high) for box in _boxes(footprint) if low < high]
    for number, (x, y, yaw, length, width, low, high) in enumerate(boxes, start=1):
        for tag in ("collision", "visual"):
            part = ElementTree.SubElement(link, tag, name=f"wall_{number}_{tag}")
            _add(part, "pose", x, y, (low + high) / 2.0, 0, 0, yaw)
            _add(_add(_add(part, "geometry"), "box"), "size", length, width, high - low)
        _add(part, "transparency", 0.6)
        _add(_add(part, "material"), "diffuse", 0.3, 0.6, 1.0, 1.0)
    ElementTree.indent(model, level=2)
    return f"{before}  {ElementTree.tostring(model, encoding='unicode')}\n  {end}{after}"


def _slabs(room: Room) -> list[tuple[float, float, float, float]]:
    """Return the centre, yaw and length of a slab just behind each true wall."""
    slabs = []
    for ring in room.outlines:
        for (ax, ay), (bx, by) in zip(ring, [*ring[1:], ring[0]], strict=True):
            yaw, x, y = math.atan2(by - ay, bx - ax), (ax + bx) / 2.0, (ay + by) / 2.0
            dx, dy = -math.sin(yaw) * _THICKNESS_M / 2.0, math.cos(yaw) * _THICKNESS_M / 2.0
            sides = [(x + dx, y + dy), (x - dx, y - dy)]
            outer = sides[int(room.wall_distance(sides).argmin())]
            slabs.append((*outer, yaw, math.hypot(bx - ax, by - ay)))
    return slabs


def _boxes(footprint: shapely.Polygon) -> list[tuple[float, float, float, float, float]]:
    """Return the centre, yaw, length and width of boxes that fill a polygon, perhaps as strips."""
    (ax, ay), (bx, by) = footprint.minimum_rotated_rectangle.exterior.coords[:2]
    yaw = math.atan2(by - ay, bx - ax)
    square = affinity.rotate(footprint, -yaw, origin=(0, 0), use_radians=True)
    west, south, east, north = square.bounds
    is_box = math.isclose(square.area, square.envelope.area, rel_tol=_BOXLIKE)
    edges = np.linspace(
        west, east, 2 if is_box else 2 + min(int((east - west) / _STRIP_M), _MOST_STRIPS)
    )
    strips = shapely.intersection(square, shapely.box(edges[:-1], south, edges[1:], north))
    boxes = []
    for left, near, right, far in shapely.bounds(
        [p for p in shapely.get_parts(strips) if p.area]
    ).tolist():
        centre = cmath.rect(1.0, yaw) * complex(left + right, near + far) / 2.0
        boxes.append((centre.real, centre.imag, yaw, right - left, far - near))
    return boxes


def _add(parent: ElementTree.Element, tag: str, *numbers: float) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    element.text = " ".join(f"{number + 0.0:.9g}" for number in numbers)
    return element
