"""Calm flights from the ground and back on faulty vehicles, each with and without the filter.

    python benchmarks/no_harm.py
    python benchmarks/no_harm.py --replay 17    one pair of flights, with a plot in out/

Exits 1 if a flight that is safe without the filter is unsafe with it.
"""

from __future__ import annotations

import argparse
import math
import random
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.analysis.report import comparison, table
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.imbalance import asked_imbalance
from cbf_safety_filter.sim import Conditions, Flight, Motion, Plant, Sensor, Tracker, Trimmed
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from cbf_safety_filter.sim.campaign.round_trip import fly_round_trip
from cbf_safety_filter.sim.fleet import draw_case
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.plant.state_faults import KINDS, StateFault
from cbf_safety_filter.sim.plant.vehicle_faults import with_vehicle_faults
from cbf_safety_filter.sim.scenarios import random_start

PILOTS = ("trimmed", "trimmed", "integrating", "untrimmed")
SPOOL_TIMES = (0.0, 0.0, 0.3, 1.5)
"""Seconds from idle to the pilot's full command."""
IDLE_TIME, CRUISE_TIME = 0.1, 4.5
HEIGHT, DESCENT_SPEED = 1.0, 0.4


class CalmPilot:
    """Idles, spools up, flies up and a little aside, and then down until ``plant`` has landed."""

    def __init__(
        self, settings: Settings, plant: Plant, conditions: Conditions, kind: str, seed: int
    ) -> None:
        rng = random.Random(f"calm {seed}")
        self._settings, self._plant = settings, plant
        self._spool_time, self._step = rng.choice(SPOOL_TIMES), rng.random() < 0.5
        self.landing_time = IDLE_TIME + self._spool_time + CRUISE_TIME
        x, y = plant.motion[:2]
        aside = 0.3 * float(settings.room.wall_distance(np.array([x, y])))
        bearing = rng.uniform(-math.pi, math.pi)
        self._goal = (x + aside * math.cos(bearing), y + aside * math.sin(bearing), HEIGHT)
        self._tracker = Tracker(settings, [self._goal], 1.0, 1.5)
        self._steer = (
            Trimmed(self._track, settings, conditions) if kind == "trimmed" else self._track
        )
        gain = Autopilot(settings, 25.0).velocity_gain
        self._learning = gain / settings.rate * (kind == "integrating")
        self._integral = np.zeros(settings.vehicle.rotor_count)
        self._down = False

    def __call__(self, time: float, motion: Motion) -> list[float]:
        idle = self._settings.vehicle.thrust_min
        self._down = self._down or (time > self.landing_time and self._plant.on_ground)
        if time < IDLE_TIME or self._down:
            return [idle] * len(self._integral)
        flown = time - IDLE_TIME
        thrusts = np.array(self._steer(max(flown - self._spool_time, 0.0), motion))
        if flown < self._spool_time:
            return (idle + flown / self._spool_time * (thrusts - idle)).tolist()
        if not self._plant.on_ground:
            self._integral += self._learning * (thrusts - thrusts.mean())
        return (thrusts + self._integral).tolist()

    def _track(self, time: float, motion: Motion) -> list[float]:
        """The tracker is steered up in a step, or down, by telling it a false height."""
        lowered = DESCENT_SPEED * max(time - CRUISE_TIME, 0.0)
        raised = 0.5 * math.exp(-time) * (self._step and time > 0.0)
        return self._tracker(time, motion._replace(z=motion.z + lowered - raised))


def fly_calmly(seed: int, filtered: bool, scale: float = 1.0, state_fault: str = "") -> Flight:
    """The faults are those asked for, even where the tuner covers less."""
    settings = replace(draw_case(seed)[2], start_on_ground=False)
    safety = SafetyFilter(settings) if filtered else None
    drawn = Conditions.draw(settings.uncertainty, seed)
    conditions = with_vehicle_faults(drawn, settings, asked_imbalance(settings), seed, scale)
    if state_fault:
        size, start = KINDS[state_fault].covered, random.Random(seed).uniform(0.0, 2.0)
        fault = StateFault(state_fault, size, start if KINDS[state_fault].unit else 0.0)
        conditions = replace(conditions, state_fault=fault)
    plant = Plant(settings, random_start(settings.room, seed)._replace(z=0.0), conditions)
    pilot = CalmPilot(settings, plant, conditions, PILOTS[seed % len(PILOTS)], seed)
    sensor = Sensor(conditions, settings.rate, seed)
    return fly_round_trip(settings, plant, sensor, pilot, safety, pilot.landing_time, pilot)


@dataclass(frozen=True)
class Pair:
    """What is kept of one seed's two flights."""

    seed: int
    without: list[str]
    with_filter: list[str]
    """The limits that each flight broke."""
    added_tilt_deg: float
    altered: float
    """The share of the pilot's commands that were changed, before the landing."""
    overruled: bool
    """Whether the filter flew its own commands, before the landing."""


def fly_pair(scale: float, seed: int, lying: bool = False) -> Pair | None:
    kinds = [name for name, kind in KINDS.items() if kind.covered]
    try:
        filtered = fly_calmly(seed, True, scale, kinds[seed % len(kinds)] if lying else "")
    except ConfigError:
        return None
    alone = fly_calmly(seed, False, scale)
    flown = slice(int(filtered.trip.landing_time * filtered.settings.rate))
    vehicle = filtered.settings.vehicle
    asked = filtered.nominal[flown].clip(vehicle.thrust_min, vehicle.thrust_max)
    return Pair(
        seed,
        alone.breaches,
        filtered.breaches,
        float(filtered.tilt_deg.max() - alone.tilt_deg.max()),
        float((filtered.thrusts[flown] != asked).any(axis=1).mean()),
        Status.FALLBACK in filtered.statuses[flown],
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


def is_harmed(pair: Pair) -> bool:
    return not pair.without and bool(pair.with_filter or pair.overruled)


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
