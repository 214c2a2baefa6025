"""Returns from outside the room while the pilot pushes outward, with the envelope's errors.

python benchmarks/recovery.py
"""

from __future__ import annotations

import argparse
import math
import random
from dataclasses import replace
from functools import partial

import numpy as np

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Conditions, Motion, Rammer, fly
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.fleet import box, draw_case

ROOM = Room.from_outline(box(8, 8), {}, floor=0.5, ceiling=3.5)
STARTS = {"wall": (5.0, 0.0, 2.0), "corner": (5.0, 5.0, 2.0), "ceiling": (0.0, 0.0, 4.5)}
"""Each is 1 m past its bounds."""
FLIGHTS = 40


def recover(start: str, seed: int) -> tuple[float, float, float]:
    """Return the time to get inside, the top speed on the way, and the least tilt margin."""
    settings = replace(draw_case(seed, four_rotors=True)[2], room=ROOM)
    x, y, z = STARTS[start]
    flight = fly(
        settings,
        Rammer(settings, goal=(5.0 * x, 5.0 * y, 5.0 * z - 8.0)),
        Motion.level(x, y, z, random.Random(seed).uniform(-math.pi, math.pi)),
        duration=5.0,
        safety=SafetyFilter(settings),
        conditions=Conditions.draw(settings.uncertainty, seed),
        seed=seed,
    )
    returning = np.array(flight.statuses) == Status.RECOVERING
    returning |= flight.time <= (flight.entry_time or math.inf)
    speed = float(np.linalg.norm(flight.velocity[returning], axis=1).max())
    return flight.entry_time or math.inf, speed, flight.margins["tilt_deg"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    args = parser.parse_args()
    rows = [["1 m outside", "Flights", "Inside after, s", "Top speed, m/s", "Tilt margin, deg"]]
    for number, name in enumerate(STARTS):
        seeds = range(args.seed + number * FLIGHTS, args.seed + (number + 1) * FLIGHTS)
        flown = run_seeds(partial(recover, name), seeds, args.jobs)
        times, speeds, tilts = zip(*flown, strict=True)
        rows.append(
            [name, str(FLIGHTS), *(f"{v:.2f}" for v in (max(times), max(speeds), min(tilts)))]
        )
    print(table(rows))


if __name__ == "__main__":
    main()
