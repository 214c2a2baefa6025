"""The boxes, cylinders and spheres that a vehicle would collide with in a Gazebo world."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from cbf_safety_filter.config.values import printable, shown
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.importers.survey import Brief, Survey, disc
from cbf_safety_filter.importers.text import number, truth
from cbf_safety_filter.room.furniture import Block
from cbf_safety_filter.room.polygon import Array, surfaces

MAX_SHAPES = 5000
_DEEPEST = 30
_THICKEST_PARTITION_M = 1.0
_GROUND_M = 0.02
"""A top no higher than this over the world's zero is the ground."""
_FRAMES = "model", "link", "frame", "joint"


class _Scope(NamedTuple):
    """A world or a model, in which poses may refer to one another by name."""

    element: Element
    pose: Array
    name: str


def read_world(text: str, brief: Brief) -> Survey:
    """Return the space that the world's shapes enclose, with those shapes as its obstacles."""
    if "<!ENTITY" in text:
        raise ConfigError("defines XML entities, which SDF does not use. Write them out.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except ElementTree.ParseError as error:
        raise ConfigError(f"is not valid XML: {error}. Check that Gazebo loads it.") from None
    if len(worlds := list(root.iter("world"))) != 1:
        raise ConfigError(f"holds {len(worlds)} <world> elements. Give an SDF file with one.")
    _apply_state(worlds[0])
    notes: list[str] = []
    blocks = list(
        itertools.islice(_blocks(_Scope(worlds[0], np.eye(4), ""), notes, 0), MAX_SHAPES + 1)
    )
    if len(blocks) > MAX_SHAPES:
        raise ConfigError(f"has over {MAX_SHAPES} shapes, the limit. Cut it down to the room.")
    ground = min(brief.floor - brief.clearance, _GROUND_M)
    notes += [
        f"Skipped {each.name}: it is under the floor." for each in blocks if each.top <= ground
    ]
    blocks = [each for each in blocks if each.top > ground]
    area = _enclosed(blocks, brief) if brief.bounds is None else brief.bounds
    if area.is_empty:
        raise ConfigError(
            f"its {len(blocks)} shapes enclose nothing between room.floor and room.ceiling. "
            "Close the walls, or give the room's edges with --bounds XMIN YMIN XMAX YMAX."
            + "".join(f"\n  {note}" for note in notes)
        )
    return Survey(area, blocks, notes)


def _enclosed(blocks: list[Block], brief: Brief) -> shapely.Geometry:
    """Return what the walls close in, seen from above or at the floor's height."""
    seal, rooms, buildings = max(brief.clearance, 0.01), [], []
    for high in (brief.ceiling, brief.floor):
        walls = [each.footprint for each in blocks if each.bottom < high and each.top > brief.floor]
        for part in shapely.get_parts(
            shapely.union_all(shapely.buffer(walls, seal, join_style="mitre"))
        ):
            rooms += [
                shapely.Polygon(ring).buffer(seal, join_style="mitre") for ring in part.interiors
            ]
            buildings.append(shapely.Polygon(part.exterior).buffer(-seal, join_style="mitre"))
    # A partition may have a window, and a bench by a wall has space over it.
    reach = _THICKEST_PARTITION_M + seal
    wider = shapely.union_all(shapely.buffer(rooms, reach, join_style="mitre"))
    filled = shapely.union_all(
        [shapely.Polygon(part.exterior) for part in shapely.get_parts(wider)]
    )
    inner = filled.buffer(-reach, join_style="mitre").convex_hull
    return surfaces(
        inner.intersection(shapely.union_all([b for b in buildings if b.intersects(inner)]))
    )


def _apply_state(world: Element) -> None:
    """Move each model to where the world was saved with it."""
    models = {model.get("name"): model for model in world.findall("model")}
    for saved in world.findall("state/model"):
        model, pose = models.get(saved.get("name")), saved.find("pose")
        if _numbers(saved.find("scale"), "the saved scale", 3, 1.0) != [1.0, 1.0, 1.0]:
            raise ConfigError(
                f"its <state> scales {shown(saved.get('name'))}. Put that in its size."
            )
        if model is not None and pose is not None:
            for old in model.findall("pose"):
                model.remove(old)
            model.append(pose)


def _blocks(scope: _Scope, notes: list[str], depth: int) -> Iterator[Block]:
    if depth > _DEEPEST:
        raise ConfigError(f"has models nested over {_DEEPEST} deep. Flatten them.")
    for child in scope.element:
        label = child.get("name") or child.findtext("name") or child.findtext("uri") or child.tag
        name = f"{scope.name} {printable(label.strip()[:80])}".strip()
        if child.tag in ("include", "actor", "population"):
            notes.append(f"Skipped {name}: an <{child.tag}> is not read. Add it if it is solid.")
        elif child.tag == "model":
            yield from _blocks(
                _Scope(child, _pose(child, scope, scope.pose), name), notes, depth + 1
            )
        elif child.tag == "link":
            link = _pose(child, scope, scope.pose)
            name = scope.name if len(scope.element.findall("link")) == 1 else name
            if not (collisions := child.findall("collision")):
                notes.append(f"Skipped {name}: it has no <collision>.")
            for collision in collisions:
                shape = next(iter(collision.findall("geometry/*")), Element("empty"))
                if (points := _corners(shape, name)) is None:
                    notes.append(
                        f"Skipped {name}: a <{shape.tag}> is not read. Add it if it is solid."
                    )
                    continue
                pose = _pose(collision, scope, link)
                points = (points @ pose[:3, :3].T + pose[:3, 3]).round(9)
                footprint = shapely.multipoints(points[:, :2]).convex_hull
                yield Block(name, footprint, points[:, 2].min().item(), points[:, 2].max().item())


def _corners(shape: Element, name: str) -> Array | None:
    """Return points whose hull holds a shape, in its own frame."""

    def size(tag: str, count: int = 1) -> list[float]:
        values = _numbers(shape.find(tag), f"the {tag} of {name}", count, 1.0)
        if min(values) <= 0.0:
            raise ConfigError(f"the {tag} of {name} is not positive. Give it in metres.")
        return values

    if shape.tag == "box":
        return np.array(
            list(itertools.product(*((-each / 2, each / 2) for each in size("size", 3))))
        )
    if shape.tag not in ("cylinder", "sphere", "capsule"):
        return None
    (radius,) = size("radius")
    length = (shape.tag != "sphere") * size("length")[0] + (shape.tag != "cylinder") * 2.0 * radius
    ring = shapely.get_coordinates(disc(0.0, 0.0, radius, inside=False))
    return np.array([(x, y, end * length) for x, y in ring for end in (-0.5, 0.5)])


def _pose(element: Element, scope: _Scope, parent: Array, depth: int = 0) -> Array:
    """Return an element's pose in the world, as a 4 by 4 matrix."""
    what = f"the pose of {shown(element.get('name'))}"
    if len(poses := element.findall("pose")) > 1:
        raise ConfigError(f"{what} is given twice. Keep one.")
    pose = poses[0] if poses else Element("pose")
    frame = pose.get("relative_to") or pose.get("frame") or element.get("attached_to")
    frame = frame or (element.findtext("child") if element.tag == "joint" else None)
    if frame in ("world", "__model__"):
        parent = np.eye(4) if frame == "world" else scope.pose
    elif frame:
        named = [e for e in scope.element if e.tag in _FRAMES and e.get("name") == frame.strip()]
        if not named or depth > _DEEPEST:
            raise ConfigError(
                f"{what} is relative to {shown(frame)}, which is not a frame beside it, or leads "
                "in a circle. Give the pose relative to its parent."
            )
        parent = _pose(named[0], scope, scope.pose, depth + 1)
    matrix, quaternion = np.eye(4), pose.get("rotation_format") == "quat_xyzw"
    values = _numbers(pose, what, 7 if quaternion else 6, 0.0)
    if quaternion and math.hypot(*values[3:]) > 0.0:
        matrix[:3, :3] = Rotation.from_quat(values[3:]).as_matrix()
    else:
        degrees = truth(f"degrees in {what}", pose.get("degrees", "false"))
        matrix[:3, :3] = Rotation.from_euler("xyz", values[3:6], degrees=degrees).as_matrix()
    matrix[:3, 3] = values[:3]
    return np.asarray(parent @ matrix)


def _numbers(element: Element | None, what: str, count: int, default: float) -> list[float]:
    words = [] if element is None else "".join(element.itertext()).split()
    if words and len(words) != count:
        raise ConfigError(f"{what} = {shown(words)}: give {count} numbers, with spaces between.")
    return [number(what, word, -1e5, 1e5) for word in words] or [default] * count
