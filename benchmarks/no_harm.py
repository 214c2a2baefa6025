"""Calm flights from the ground and back on faulty vehicles, each with and without the filter.

    python benchmarks/no_harm.py
    python benchmarks/no_harm.py --replay 17    one pair of flights, with a plot in out/

Exits 1 if a flight that is safe without the filter is unsafe with it.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

from cbf_safety_filter.analysis.report import comparison, table
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.studies.calm_flights import (
    PILOTS,
    Pair,
    fly_calmly,
    fly_pair,
    is_harmed,
)


def report(pairs: list[Pair]) -> list[Pair]:
    """Print the table, and return the flights that the filter harmed."""
    rows = [["Pilot", "Flown", "Safe without", "Safe with", "Harmed", "Most added tilt", "Altered"]]
    for kind in ("all", *dict.fromkeys(PILOTS)):
        some = [pair for pair in pairs if kind in ("all", PILOTS[pair.seed % len(PILOTS)])]
        safe = [pair for pair in some if not pair.without]
        counts = (
            some,
            safe,
            [p for p in some if not p.with_filter],
            [p for p in safe if is_harmed(p)],
        )
        added = max((pair.added_tilt_deg for pair in safe), default=0.0)
        altered = sum(pair.altered for pair in safe) / max(len(safe), 1)
        rows.append([kind, *(str(len(c)) for c in counts), f"{added:.1f} deg", f"{altered:.2%}"])
    print(table(rows))
    for pair in pairs:
        if is_harmed(pair):
            print(f"HARM  seed {pair.seed}: {', '.join(pair.with_filter) or 'landed unasked'}")
    return [pair for pair in pairs if is_harmed(pair)]


def replay(seed: int, scale: float) -> None:
    from cbf_safety_filter.analysis.plots import plot_flights

    flights = {
        "unfiltered": fly_calmly(seed, False, scale),
        "filtered": fly_calmly(seed, True, scale),
    }
    path = Path("out") / f"no_harm_{seed}.png"
    path.parent.mkdir(exist_ok=True)
    plot_flights(flights, path)
    print(f"{comparison(flights)}\nWrote {path}")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--flights", type=int, default=400, help="pairs of them")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--scale", type=float, default=1.0, help="of the vehicle's faults")
    parser.add_argument("--lying", action="store_true", help="give each state a fault too")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--replay", type=int, metavar="SEED")
    args = parser.parse_args(argv)
    if args.replay is not None:
        replay(args.replay, args.scale)
        return 0
    seeds = range(args.seed, args.seed + args.flights)
    pairs = run_seeds(partial(fly_pair, args.scale, lying=args.lying), seeds, args.jobs)
    return int(bool(report([pair for pair in pairs if pair])))


if __name__ == "__main__":
    sys.exit(main())
