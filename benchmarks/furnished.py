"""Seeded rooms with benches, a beam and a window: tours of waypoints, and hostile flights.

    python benchmarks/furnished.py

Exits 1 if a goal is missed by over 0.1 m, or any flight touches anything.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial

import numpy as np

from cbf_safety_filter.analysis.report import summary
from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.studies.furniture import (
    REACHED_M,
    ROOM_LIMITS,
    attacked,
    toured,
)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tours", type=int, default=40)
    parser.add_argument("--flights", type=int, default=510)
    parser.add_argument("--duration", type=float, default=6.0)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args(argv)
    failed = False
    if seeds := range(args.seed, args.seed + args.tours):
        tours = {s: t for s, t in zip(seeds, run_seeds(toured, seeds, args.jobs), strict=True) if t}
        misses, passed, _ = zip(*tours.values(), strict=True)
        print(f"{len(tours)} tours: worst miss {max(misses):.3f} m, {np.mean(passed):.1%} passed")
        for seed, (miss, _, breaches) in tours.items():
            if breaches or miss > REACHED_M:
                failed = True
                print(f"FAILED  tour {seed}: missed by {miss:.2f} m, broke {breaches}")
    if seeds := range(args.seed, args.seed + args.flights):
        flown = list(filter(None, run_seeds(partial(attacked, args.duration), seeds, args.jobs)))
        print(f"{len(flown)} hostile flights", summary(flown), sep="\n")
        for each in (each for each in flown if each.breaches):
            failed |= not ROOM_LIMITS.isdisjoint(each.breaches)
            fault = Attack(each.seed, args.duration, awkward=True).state_fault
            margins = ", ".join(f"{key} {each.margins[key]:.3f}" for key in each.breaches)
            print(f"BREACH  seed {each.seed} ({fault.kind if fault else 'honest'}): {margins}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
