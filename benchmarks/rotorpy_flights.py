"""Hostile flights in RotorPy (Folk, Paulos and Kumar), a simulator that we did not write.

The vehicles are RotorPy's own Crazyflie and Hummingbird, with aerodynamics on. The filter reads
only our shipped configurations. We add the transport delay and the sensor, which RotorPy lacks
at this interface, and a steady wind. Exits 1 on a breach.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from functools import partial

from cbf_safety_filter.analysis.report import summary
from cbf_safety_filter.sim.campaign.attack import Outcome
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.studies.rotorpy_flights import (
    CONTROLS,
    VEHICLES,
    fly_rotorpy,
    pilot_of,
)


def _outcome(name: str, output: str, duration: float, seed: int) -> Outcome:
    return Outcome.of(fly_rotorpy(name, seed, duration, output=output), seed, pilot_of(seed))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=30, help="for each vehicle")
    parser.add_argument("--duration", type=float, default=8.0, help="seconds a flight")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    args = parser.parse_args()
    failed, seeds = False, range(args.seed, args.seed + args.flights)
    for name, output in itertools.product(VEHICLES, CONTROLS):
        outcomes = run_seeds(partial(_outcome, name, output, args.duration), seeds, args.jobs)
        print(f"\n== {name}, {output}: {args.flights} flights of {args.duration:g} s")
        print(summary(outcomes))
        failed |= any(outcome.breaches for outcome in outcomes)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
