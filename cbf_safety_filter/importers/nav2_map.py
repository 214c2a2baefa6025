"""A Nav2 map or keep-out mask: a YAML file, and the image that it names."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from shapely import affinity

from cbf_safety_filter.config.document import Table, read_documents
from cbf_safety_filter.config.values import printable, shown
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.importers.survey import Brief, Survey
from cbf_safety_filter.importers.text import number, truth

MAX_CELLS = 25_000_000
MAX_RUNS = 100_000
"""Of the cells that the vehicle could come near: unbroken stretches along a row."""
_SAVED_UNKNOWN = 205
"""The grey in which ROS's map savers write an unknown cell."""

_Cells = NDArray[np.bool_]


def read_map(path: Path, brief: Brief) -> Survey:
    """Return the free cells that the vehicle could come near. Unknown cells are solid."""
    cells, resolution, origin, notes, image = _read(path)
    # Specks and crevices that no vehicle could reach would only make the tracing slow.
    reach = max(brief.clearance / resolution - 1.0, 0.0)
    depth = ndimage.distance_transform_edt(np.pad(cells, 1))[1:-1, 1:-1]
    if not (depth > reach).any():
        raise ConfigError(
            "has no free place that is room.clearance from every solid or unknown cell. "
            "Check its resolution, negate and free_thresh."
        )
    cells &= ndimage.distance_transform_edt(depth <= reach) <= 1.5 * reach + 3.0
    return Survey(_traced(cells, resolution, origin), notes=notes, sources=[image], traced=True)


def read_keep_out(path: Path) -> tuple[shapely.Geometry, Path]:
    """Return every cell of a mask that is not free, and the mask's image."""
    cells, resolution, origin, _, image = _read(path)
    return _traced(~cells, resolution, origin), image


def _read(path: Path) -> tuple[_Cells, float, list[float], list[str], Path]:
    """Return the free cells from the bottom row up, their size, the origin, notes, the image."""
    tables = [each for each in read_documents(path) if isinstance(each, Table)]
    keys: dict[str, object] = {}
    for key, value, line in (entry for table in tables for entry in table.entries):
        if keys.setdefault(key, value) != value:
            raise ConfigError(f"line {line} gives {printable(key)} a second value. Keep one.")
    if not isinstance(image := keys.get("image"), str):
        raise ConfigError(
            "is not a Nav2 map, a QGroundControl plan, GeoJSON or a Gazebo world. "
            "For a map, name its YAML file, which has the key image."
        )
    resolution = number("resolution", keys.get("resolution"), 1e-4, 10.0)
    if not isinstance(origin := keys.get("origin"), list) or len(origin) != 3:
        raise ConfigError(f"origin = {shown(origin)}: give [x, y, yaw], with decimal points.")
    mode = str(keys.get("mode", "trinary")).strip().lower()
    if mode not in ("trinary", "scale", "raw"):
        raise ConfigError(f"mode = {shown(mode)}: write trinary, scale or raw.")
    free, occupied = (
        number(key, keys.get(key), 0.0, 1.0) for key in ("free_thresh", "occupied_thresh")
    )
    if free > occupied:
        raise ConfigError(f"free_thresh = {free} is over occupied_thresh = {occupied}. Swap them.")
    if "negate" not in keys:
        raise ConfigError("negate is missing. Add it: 0 if free cells are white.")
    negate = truth("negate", keys["negate"])

    grey, opaque = _pixels(source := path.parent / image.strip())
    occupancy = grey / 255.0 if negate else 1.0 - grey / 255.0
    cells, notes = opaque & (grey == 0 if mode == "raw" else occupancy < max(free, 1e-9)), []
    if mode == "trinary" and not negate and (unknown := cells & (grey == _SAVED_UNKNOWN)).any():
        cells &= ~unknown
        notes.append(
            f"{unknown.sum()} cells have the grey of unknown space, {_SAVED_UNKNOWN}. They are "
            f"taken as solid, although free_thresh = {free:g} would make them free."
        )
    return cells[::-1], resolution, [number("origin", each) for each in origin], notes, source


def _pixels(path: Path) -> tuple[NDArray[np.uint8], _Cells]:
    """Return an image's greys, and where it is opaque."""
    name = printable(str(path))
    too_large = f"its image {name} has over {MAX_CELLS} cells, the limit. Crop it to the room."
    try:
        if not path.is_file():
            raise ConfigError(f"its image {name} is missing. Put it there, or mend the key image.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = Image.open(path, formats=["PPM", "PNG", "BMP"])
        with opened as image:
            if image.width * image.height > MAX_CELLS:
                raise ConfigError(too_large)
            if image.mode.startswith("I"):  # Converting would clip 16 bits, not scale them.
                grey = (np.asarray(image) // 257).astype(np.uint8)
                return grey, np.ones(grey.shape, dtype=bool)
            shades = np.asarray(image.convert("RGBA").convert("LA"))
    except ConfigError:
        raise
    except Image.DecompressionBombError:
        raise ConfigError(too_large) from None
    except (OSError, ValueError, SyntaxError):
        raise ConfigError(
            f"its image {name} is cut off, or no PGM or PNG. Save it again."
        ) from None
    return shades[..., 0], shades[..., 1] == 255


def _traced(cells: _Cells, resolution: float, origin: list[float]) -> shapely.Geometry:
    """Return the exact area of some cells, in the map's frame."""
    rows, columns = np.nonzero(np.diff(np.pad(cells, ((0, 0), (1, 1))), axis=1))
    if len(rows) > 2 * MAX_RUNS:
        raise ConfigError(
            f"has {len(rows) // 2} stretches of cells along its rows; the limit is {MAX_RUNS}. "
            "Crop it to the room, or clean off its specks."
        )
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    area = shapely.union_all(runs).simplify(0.0)
    x, y, yaw = origin
    cos, sin = resolution * np.cos(yaw), resolution * np.sin(yaw)
    return affinity.affine_transform(area, [cos, -sin, sin, cos, x, y])
