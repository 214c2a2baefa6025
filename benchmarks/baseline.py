"""SafetyFilter beside a standard linear high-order CBF, on the same flights of the x500.

    python benchmarks/baseline.py            the table, with the stored gains
    python benchmarks/baseline.py --tune     search for the baseline's gains again, and print them

The search looks for the least timid gains that break no limit on its own hostile flights, whose
seeds the table does not use. SafetyFilter tunes itself, by rules that every vehicle shares.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial

import numpy as np
from linear_cbf import Gains, LinearCbf

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.analysis.report import table, worst_of
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Motion, Rammer, fly
from cbf_safety_filter.sim.campaign.attack import Attack, Outcome
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.fleet import box, shipped
from cbf_safety_filter.sim.judge import LIMITS
from cbf_safety_filter.sim.loop import Filter

MakeFilter = Callable[[Settings], Filter]

FIRST_GUESS = Gains(1.6, 6.0, 2.4, 19.0, 51.0, 2.6, 6.0, 0.14, 0.11, 0.03, 0.05)
TUNED = Gains(
    wall_pole=1.6,
    wall_speed_pole=4.0,
    speed_pole=1.32,
    tilt_pole=19.0,
    tilt_rate_pole=63.1,
    height_pole=2.76,
    climb_pole=1.52,
    wall_margin_m=0.0764,
    height_margin_m=0.112,
    speed_margin=0.0133,
    tilt_margin=0.0683,
)
"""What ``--tune`` printed."""

_DURATION = 8.0
_TUNING_SEEDS = [seed for seed in range(10_000, 10_027) if Attack(seed, 0.0).pilot != "search"]
_RUN_UP = 2.0


def hall() -> Settings:
    """The x500, with room to reach its speed limit."""
    room = Room.from_clusters({"hall": box(24.0, 12.0)}, floor=0.5, ceiling=3.5, clearance=0.39)
    return replace(shipped("x500"), room=room)


def attack(make_filter: MakeFilter, scale: float, seed: int) -> Outcome:
    """One hostile flight; the hourglass and the hall take ten seeds each in turn."""
    settings = hall() if seed // 10 % 2 else shipped("x500")
    return Attack(seed, _DURATION, scale, awkward=scale > 0.0).outcome(settings, make_filter)


def approach(make_filter: MakeFilter) -> tuple[float, float]:
    """Pushed at a wall with an exact model: the speed 2 m before it, and the distance at rest."""
    settings = hall()
    pilot = Rammer(settings, goal=(60.0, 0.0, 2.0))
    start = Motion.level(-6.0, 0.0, 2.0)
    flight = fly(settings, pilot, start, duration=12.0, safety=make_filter(settings))
    distance = flight.margin_history["wall_m"]
    near = distance <= _RUN_UP
    return float(flight.speed[near.argmax()]) if near.any() else 0.0, float(distance[-1])


def stoppable_speed() -> float:
    return math.sqrt(2.0 * GRAVITY * math.tan(math.radians(hall().limits.tilt_deg)) * _RUN_UP)


def cost(gains: Gains, seeds: list[int], to_beat: float) -> float:
    """Timidity, plus a price on each breach that outweighs it. Gives up once past ``to_beat``.

    A flight that breaches moves to the front of ``seeds``, to reject later gains sooner.
    """
    make_filter = partial(LinearCbf, gains=gains)
    speed, rest = approach(make_filter)
    # The last terms stop the search from buying safety with limits that the approach never meets.
    total = 1.0 - speed / stoppable_speed() + 0.5 * abs(rest)
    total += 0.2 * (gains.height_margin_m + gains.speed_margin) + 0.05 / gains.height_pole
    for seed in list(seeds):
        if total >= to_beat:
            break
        outcome = attack(make_filter, 1.0, seed)
        if outcome.breaches:
            total += sum(2.0 + min(-outcome.margins[key], 2.0) for key in outcome.breaches)
            seeds.insert(0, seeds.pop(seeds.index(seed)))
    return total


def tune(trials: int) -> Gains:
    """A (1 + 1) evolution strategy on the logarithms of the gains, with shrinking steps."""
    rng, seeds = np.random.default_rng(0), list(_TUNING_SEEDS)
    best, least = FIRST_GUESS, cost(FIRST_GUESS, seeds, math.inf)
    for trial in range(trials):
        values = np.array(astuple(best))
        step = rng.normal(0.0, 0.4 - 0.3 * trial / trials, len(values))
        step *= rng.random(len(values)) < 0.3
        if not step.any():
            continue
        gains = Gains(*(float(f"{value:.3g}") for value in values * np.exp(step)))
        if (total := cost(gains, seeds, least)) < least:
            best, least = gains, total
            print(f"trial {trial}: cost {least:.3f}, {astuple(best)}", file=sys.stderr, flush=True)
    return best


def column(make_filter: MakeFilter, seeds: range, jobs: int | None) -> dict[str, str]:
    cells = {}
    for title, scale in (("Exact model", 0.0), ("In the envelope", 1.0)):
        outcomes = run_seeds(partial(attack, make_filter, scale), seeds, jobs)
        counts = sum((outcome.status_counts for outcome in outcomes), Counter[Status]())
        broken = sum(bool(outcome.breaches) for outcome in outcomes)
        cells[f"{title}: flights with a breach"] = f"{broken} of {len(seeds)}"
        cells[f"{title}: infeasible ticks"] = f"{counts[Status.RELAXED] / counts.total():.3%}"
        worst = worst_of(outcomes, "wall_m").margins["wall_m"]
        cells[f"{title}: least wall margin"] = LIMITS["wall_m"].form.format(worst)
    speed, rest = approach(make_filter)
    cells["Speed 2 m before a wall"] = f"{speed:.2f} m/s"
    cells["  as a share of the stoppable speed"] = f"{speed / stoppable_speed():.0%}"
    cells["Distance from the wall at rest"] = f"{rest:.3f} m"
    return cells


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--flights", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--tune", type=int, nargs="?", const=150, metavar="TRIALS")
    args = parser.parse_args(argv)
    if args.tune:
        print(tune(args.tune))
        return
    seeds = range(args.seed, args.seed + args.flights)
    ours = column(SafetyFilter, seeds, args.jobs)
    linear = column(partial(LinearCbf, gains=TUNED), seeds, args.jobs)
    print(table([["", "SafetyFilter", "Linear HOCBF"], *([k, ours[k], linear[k]] for k in ours)]))


if __name__ == "__main__":
    main()
