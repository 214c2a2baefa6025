"""Flights among moving obstacles and other vehicles, over the campaign's fleet.

    python benchmarks/crowds.py

Exits 1 if anything is touched, or a limit is broken.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial

from cbf_safety_filter import ConfigError
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.multirotor import Finding
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.studies.crowds import (
    SCENES,
)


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
