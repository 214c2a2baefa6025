"""Flights among moving obstacles and other vehicles, over the campaign's fleet.

    python benchmarks/crowds.py

Exits 1 if anything is touched, or a limit is broken.
"""

from __future__ import annotations

import argparse
import cmath
import math
import random
import sys
from dataclasses import replace
from functools import partial

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.multirotor import Finding, Settings
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Conditions, Flight, Motion, Plant, Sensor, Tracker
from cbf_safety_filter.sim.campaign.melee import fly_melee
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.fleet import box, draw_case
from cbf_safety_filter.sim.loop import Loop
from cbf_safety_filter.sim.pilots.chaser import Chaser
from cbf_safety_filter.sim.traffic import fly_together
from cbf_safety_filter.sim.walkers import Walker


def in_hall(seed: int, width: float, depth: float) -> Settings:
    """A vehicle of the campaign, at no more than 250 Hz, in a box that grows with its reach."""
    settings = draw_case(seed)[2]
    clearance = settings.room.clearance
    outline = box(*(max(clearance / 0.39, 1.0) * side for side in (width, depth)))
    room = Room.from_outline(outline, floor=0.5, ceiling=3.5, clearance=clearance)
    return replace(settings, room=room, rate=min(settings.rate, 250.0))


def with_column(kind: str, seed: int, make_filter=SafetyFilter) -> list[Flight]:
    """A column of radius 0.4 m walks at 1 m/s through the vehicle's start, and on to the wall."""
    settings, rng = in_hall(seed, 10.0, 8.0), random.Random(f"column {seed}")
    heading = cmath.rect(1.0, rng.choice((0.0, rng.uniform(0.0, math.tau))))
    start, far = Motion.level((-0.5 * heading).real, (-0.5 * heading).imag, 1.5), 50.0 * heading

    def route(_, vehicles):
        return vehicles[0] if kind == "pursues" else (far.real, far.imag)

    column = Walker("column", -3.7 * heading - settings.room.clearance * heading, route)

    def quarries():
        place, velocity = column.position, column.velocity
        return [(place.real, place.imag, velocity.real, velocity.imag)]

    pilot = Chaser(settings, quarries, seed) if kind == "is chased" else Tracker(settings, [])
    conditions = Conditions.draw(settings.uncertainty, seed)
    plant, sensor = Plant(settings, start, conditions), Sensor(conditions, settings.rate, seed)
    loop = Loop(settings, plant, sensor, pilot, make_filter and make_filter(settings))
    return fly_together([loop], [column], 12.0 if kind == "pursues" else 9.0, seed=seed)


def melee(movers: list[Mover], sharing: bool, seed: int, make_filter=SafetyFilter) -> list[Flight]:
    """Every pilot rams whatever moves, for 6 s."""
    settings = in_hall(seed, 12.0, 10.0)
    movers = [m._replace(radius=settings.room.clearance) if m.filtered else m for m in movers]
    conditions = partial(Conditions.draw, settings.uncertainty)
    flights = fly_melee(settings, movers, make_filter, conditions, seed, 6.0, sharing=sharing)
    assert len(flights[0].passers) == len(movers), "the hall is too small"
    return flights


_VEHICLE, _PERSON = (
    Mover("", "", True, 0.0, None, True),
    Mover("person", "", False, 0.4, None, False),
)
SCENES = {
    "hover": partial(with_column, "walks at a hover"),
    "chased": partial(with_column, "is chased"),
    "pursues": partial(with_column, "pursues"),
    "people": partial(melee, [_PERSON] * 2, True),
    "eight": partial(melee, [_VEHICLE] * 7, True),
    "eight-unshared": partial(melee, [_VEHICLE] * 7, False),
}


def judged(scene: str, seed: int) -> tuple[dict[str, float], set[str], bool] | None:
    """The worst margins of a scene's vehicles, what they broke, and whether one was trapped."""
    try:
        flights = SCENES[scene](seed)
    except ConfigError:
        return None
    margins = {key: min(each.margins[key] for each in flights) for key in flights[0].margins}
    trapped = any(Finding.NO_WAY_OUT in each.faults for each in flights)
    return margins, {key for each in flights for key in each.breaches}, trapped


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=list(SCENES), help=", ".join(SCENES))
    parser.add_argument("--flights", type=int, default=102, help="of each scene, less refusals")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args(argv)
    rows = [["Scene", "Flights", "Breached", "No way out", "Least gap", "Least wall margin"]]
    seeds = range(args.seed, args.seed + args.flights)
    for scene in args.scenes:
        found = zip(seeds, run_seeds(partial(judged, scene), seeds, args.jobs), strict=True)
        flown = {seed: each for seed, each in found if each}
        margins, broken, trapped = zip(*flown.values(), strict=True)
        least = (f"{min(each[key] for each in margins):.3f} m" for key in ("obstacle_m", "wall_m"))
        rows.append([scene, *map(str, (len(flown), sum(map(bool, broken)), sum(trapped))), *least])
        for seed, (left, keys, named) in flown.items():
            if keys:
                worst = ", ".join(f"{key} {left[key]:.3f}" for key in sorted(keys))
                print(f"BREACH  {scene} {seed}: {worst}{', no way out' * named}", flush=True)
    print(table(rows))
    return int(any(row[2] != "0" for row in rows[1:]))


if __name__ == "__main__":
    sys.exit(main())
