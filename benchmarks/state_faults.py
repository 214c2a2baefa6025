"""Hostile flights across the fleet on states that lie: the size at which each kind breaches.

    python benchmarks/state_faults.py [WORD ...]     the kinds whose names hold a word, or all

Each size is flown until one breaches. Every other error is drawn from the envelope as well.
"""

from __future__ import annotations

import argparse
import random
import sys
from dataclasses import replace
from functools import partial

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.multirotor import Finding
from cbf_safety_filter.sim import Conditions, StateFault, fly
from cbf_safety_filter.sim.campaign.attack import BLIND_PILOTS
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.fleet import draw_case
from cbf_safety_filter.sim.plant.state_faults import KINDS
from cbf_safety_filter.sim.scenarios import random_start

DURATION = 4.0
SIZES = {
    "late": (0.01, 0.02, 0.04, 0.08),
    "sensor off centre": (0.01, 0.02, 0.05, 0.1),
    "wander": (0.1, 0.2, 0.3),
    "position glitch": (0.05, 0.1, 0.3, 3.0),
}
_BY_UNIT = {"s": (0.03, 0.06, 0.1, 0.2, 0.5), "": (1.0,)}


def sizes_of(kind: str) -> tuple[float, ...]:
    steady = kind.startswith(("late", "smoothed"))
    return SIZES.get("late" if steady else kind) or _BY_UNIT[KINDS[kind].unit]


def fly_case(seed: int, kind: str, size: float) -> tuple[dict[str, float], bool] | None:
    """Return the margins of the limits that were broken, and whether any fault was named."""
    settings = draw_case(seed)[2]
    start = random.Random(f"fault's start {seed}").uniform(0.5, 2.0) if KINDS[kind].unit else 0.0
    drawn = Conditions.draw(settings.uncertainty, seed)
    conditions = replace(drawn, state_fault=StateFault(kind, size, start))
    pilot = [*BLIND_PILOTS.values()][seed % len(BLIND_PILOTS)](settings, seed)
    try:
        options = {"safety": SafetyFilter(settings), "conditions": conditions, "seed": seed}
    except ConfigError:
        return None
    flight = fly(settings, pilot, random_start(settings.room, seed), duration=DURATION, **options)
    landed = {"floor_m"} if Finding.NO_ROOM in flight.faults else set()
    broken = {key: flight.margins[key] for key in flight.breaches if key not in landed}
    return broken, bool(flight.faults)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--flights", type=int, default=24, help="at each size")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    args = parser.parse_args()
    for kind in KINDS:
        if args.words and not any(word in kind for word in args.words):
            continue
        for size in sizes_of(kind):
            job = partial(fly_case, kind=kind, size=size)
            results = dict(enumerate(run_seeds(job, range(args.flights), args.jobs)))
            flown = {seed: result for seed, result in results.items() if result}
            broken = {seed: margins for seed, (margins, _) in flown.items() if margins}
            worst = [
                f"{key} {min(each.get(key, 0.0) for each in broken.values()):.2f}"
                for key in sorted({key for margins in broken.values() for key in margins})
            ]
            label = f"{kind}, {size:g} {KINDS[kind].unit}" if KINDS[kind].unit else kind
            named = sum(was_named for _, was_named in flown.values())
            print(
                f"{label:32}{len(broken):3} of {len(flown)} breach, {named:3} named",
                *worst,
                f"seeds {[*broken][:4]}" if broken else "",
                sep="  ",
                flush=True,
            )
            if broken:
                break
    return 0


if __name__ == "__main__":
    sys.exit(main())
