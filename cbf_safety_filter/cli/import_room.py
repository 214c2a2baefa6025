"""``import``: a configuration whose room comes from a map, a fence or a world."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from cbf_safety_filter.cli import arguments
from cbf_safety_filter.errors import ConfigError, SafetyFilterError
from cbf_safety_filter.libraries import require_libraries

_KEPT = "room.floor", "room.ceiling", "room.clearance"
_STAND_IN = [0.0, 0.0, 1e3, 0.0, 1e3, 1e3, 0.0, 1e3]
"""An outline with which to check the base before its room is known."""


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "import",
        help="write a configuration with the room from a map, a fence or a Gazebo world",
        description="Write the base configuration with the room from FILE, and a picture of it. "
        "The floor, the ceiling and the clearance stay the base's.",
    )
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a Nav2 map's YAML file, a QGroundControl plan, GeoJSON, or an SDF world",
    )
    coordinate = arguments.bounded(float, -1e5, 1e5)
    add = parser.add_argument
    add("--base", type=Path, required=True, metavar="CONFIG", help="gives all but the room's shape")
    add("--output", type=Path, required=True, metavar="NEW", help="the configuration to write")
    add(
        "--plot",
        type=arguments.output_file(arguments.PICTURE_SUFFIXES),
        metavar="FILE",
        help="the picture to write (default: NEW, ending in .png)",
    )
    add("--force", action="store_true", help="write over NEW and the picture")
    add("--keepout", type=Path, metavar="MASK", help="the YAML file of a Nav2 keep-out mask")
    add("--at", type=coordinate, nargs=2, metavar=("X", "Y"), help="keep only the part round here")
    add(
        "--bounds",
        type=coordinate,
        nargs=4,
        metavar=("XMIN", "YMIN", "XMAX", "YMAX"),
        help="keep only what is in this box, in metres; it closes a world that has no walls",
    )
    add(
        "--origin",
        type=arguments.bounded(float, -180.0, 180.0),
        nargs=2,
        metavar=("LAT", "LON"),
        help="of the room's frame (default: a plan's home, or else the first corner)",
    )
    add("--metres", action="store_true", help="GeoJSON holds x and y in metres, not degrees")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require_libraries(plots=True)
    from cbf_safety_filter.analysis.import_picture import plot_import
    from cbf_safety_filter.config import config_from_parameters
    from cbf_safety_filter.config.values import printable
    from cbf_safety_filter.config.writer import as_yaml
    from cbf_safety_filter.importers.rooms import read_survey, room_parameters
    from cbf_safety_filter.multirotor.tuning.clusters import fit_room

    picture = args.plot or args.output.parent / f"{args.output.stem}.png"
    base = _read_base(args.base)
    brief = _brief(args, base)
    _check_outputs(args, picture)
    survey = read_survey(args.file, brief, args.keepout)
    _check_outputs(args, picture, *survey.sources)
    try:
        room, notes = room_parameters(survey, brief, args.at and tuple(args.at))
        tuned = fit_room(config_from_parameters(base | room))
    except ConfigError as error:
        raise ConfigError(f"{printable(str(args.file))}: {error}") from None
    heading = f"The room is from {args.file.name}, and the rest from {args.base.name}."
    for path in (args.output, picture):
        path.parent.mkdir(parents=True, exist_ok=True)
    plot_import(tuned, survey.area, picture)
    args.output.write_text(as_yaml(base | room, [heading, *notes]), encoding="utf-8")
    for note in (*notes, *tuned.settings.room.warnings):
        print(note)
    print(f"Wrote {args.output}, and {picture} to check it by.")
    return 0


def _read_base(path: Path) -> dict[str, Any]:
    """Return the parameters that a file gives, checked, less the shape of its room."""
    from cbf_safety_filter.config import config_from_parameters, read_parameters

    given = read_parameters(path)
    given = {k: v for k, v in given.items() if k in _KEPT or k.partition(".")[0] != "room"}
    try:
        values = config_from_parameters(given | {"room.outline": _STAND_IN}).parameters
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    kept = {key: values[key] for key in given if key in values}
    simulated = str(given.get("use_sim_time")).lower() in ("true", "yes", "on", "y")
    return kept | ({"use_sim_time": True} if simulated else {})


def _brief(args: argparse.Namespace, base: dict[str, Any]) -> Any:
    import shapely

    from cbf_safety_filter.importers.survey import Brief

    if args.bounds and not (args.bounds[0] < args.bounds[2] and args.bounds[1] < args.bounds[3]):
        raise SafetyFilterError("--bounds encloses nothing. Give XMIN YMIN XMAX YMAX.")
    if args.origin and abs(args.origin[0]) > 90.0:
        raise SafetyFilterError("--origin has latitude and longitude swapped. Give LAT LON.")
    floor, ceiling, clearance = (base[key] for key in _KEPT)
    origin, bounds = args.origin and tuple(args.origin), args.bounds and shapely.box(*args.bounds)
    return Brief(floor, ceiling, clearance, origin, args.metres, bounds)


def _check_outputs(args: argparse.Namespace, picture: Path, *read: Path) -> None:
    if picture.resolve() == args.output.resolve():
        raise SafetyFilterError(f"{picture} is named for both. End --output in .yaml.")
    inputs = [
        each for each in (args.file, args.base, args.keepout, *read) if each and each.exists()
    ]
    for path in (args.output, picture):
        if path.is_dir():
            raise SafetyFilterError(f"{path} is a folder. Name a file to write.")
        if path.exists() and any(map(path.samefile, inputs)):
            raise SafetyFilterError(f"{path} is read by this import. Name another file to write.")
        if (path.exists() or path.is_symlink()) and not args.force:
            raise SafetyFilterError(f"{path} exists. Name another file, or add --force.")
