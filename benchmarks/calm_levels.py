"""How much of a calm flight passes unchanged at each level, over the campaign's fleet.

    python benchmarks/calm_levels.py

Exits 1 if any level passes on under 99% of its ticks.
"""

from __future__ import annotations

import argparse
import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Motion, fly
from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.fleet import box, draw_case
from cbf_safety_filter.sim.pilots.levels import LEVELS, Circler

_HALL = Room.from_outline(box(16, 16), {}, floor=0.5, ceiling=6.0, clearance=0.5)
_START, _DURATION, _WANTED = (0.0, 0.0, 3.0), 10.0, 0.99


def passed(output: str, level: str, seed: int) -> float:
    """The share of one flight's ticks, or NaN if the tuner refuses the vehicle."""
    settings = replace(draw_case(seed, output=output)[2], room=_HALL)
    try:
        safety = SafetyFilter(settings)
    except ConfigError:
        return math.nan
    flight = fly(
        settings,
        Circler(settings, _START, level),
        start=Motion.level(*_START),
        duration=_DURATION,
        safety=safety,
        conditions=Attack(seed, _DURATION).conditions(settings),
    )
    return flight.statuses.count(Status.PASSED) / len(flight.statuses)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=40, help="at each level")
    parser.add_argument("--output", choices=["rates", "rotors"], default="rates")
    args = parser.parse_args(argv)
    rows, worst = [["Level", "Flights", "Ticks passed", "Flights under 99%", "Worst flight"]], 1.0
    for level in LEVELS:
        shares = np.array(run_seeds(partial(passed, args.output, level), range(args.flights), None))
        flown, worst = shares[~np.isnan(shares)], min(worst, np.nanmean(shares))
        least = f"{flown.min():.1%} (seed {np.nanargmin(shares)})"
        counts = str(len(flown)), f"{flown.mean():.2%}", str((flown < _WANTED).sum())
        rows.append([level, *counts, least])
    print(table(rows))
    return int(worst < _WANTED)


if __name__ == "__main__":
    sys.exit(main())
