"""How well the vehicle is known after ten seconds of hostile flight, and how honest the doubt is.

    python benchmarks/learning.py

The vehicles are the campaign's, with inertia and lag off by up to 1.9 times and up to 20 ms more
delay, which the file admits.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from fair_trial.groups import OUTPUTS, draw_trial, output_of

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.sim.campaign.parallel import run_seeds

DURATION, FIRST_SEED = 10.0, 2_000_000


def errors(seed: int) -> list[float] | None:
    """Return the worse of the roll and pitch inertia's errors: as a share, and in deviations."""
    try:
        trial = draw_trial("admitted", seed)
        safety = SafetyFilter(trial.settings)
    except ConfigError:
        return None
    # The searcher is dear, and a pilot that hands over is calm for much of its flight.
    pilot = "random" if trial.pilot in ("search", "handover") else trial.pilot
    replace(trial, duration=DURATION, pilot=pilot).fly(safety)
    true = np.multiply(trial.settings.vehicle.inertia, trial.conditions.inertia_scale)[:2]
    learnt = safety.estimate.inertia
    miss = abs(np.array(learnt.value[:2]) - true)
    return [float((miss / true).max()), float((miss / learnt.std[:2]).max())]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--flights", type=int, default=120, help="half with each output")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.flights)
    flown = dict(zip(seeds, run_seeds(errors, seeds, args.jobs), strict=True))
    for output in OUTPUTS:
        rows = [row for seed, row in flown.items() if row and output_of("admitted", seed) == output]
        shares, deviations = np.array(rows).T
        print(
            f"{output}: of {len(rows)} flights, {(shares < 0.1).sum()} within 10% and "
            f"{(deviations < 3.0).sum()} within three deviations. "
            f"The median error is {np.median(shares):.1%}, and the worst {shares.max():.0%}."
        )


if __name__ == "__main__":
    main()
