"""The process that flies one side, with that side's package first on its path.

It reads its order as JSON, and appends each flight's record to the cache as soon as it is flown.
"""

from __future__ import annotations

import json
import sys
from functools import partial
from pathlib import Path

import cbf_safety_filter
from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.sim.campaign.parallel import run_seeds
from fair_trial.groups import draw_trial
from fair_trial.records import fly_record


def fly_into(cache: Path, flights: list[tuple[str, int]], index: int) -> None:
    line = json.dumps(fly_record(*flights[index])) + "\n"
    with cache.open("ab", buffering=0) as file:  # One write, so that processes do not interleave.
        file.write(line.encode())


def replay(group: str, seed: int, plot: Path) -> None:
    from cbf_safety_filter.analysis.plots import plot_flights
    from cbf_safety_filter.analysis.report import comparison

    trial = draw_trial(group, seed)
    settings = trial.settings
    print(f"{trial.pilot}, {settings.output}, {settings.rate:g} Hz, delay {settings.delay:.4f} s")
    print(settings.vehicle, settings.limits, trial.conditions, sep="\n")
    flights = {"filtered": trial.fly(SafetyFilter(settings))}
    for finding, cause in flights["filtered"].faults.items():
        print(f"{finding.value}: {cause}")
    plot.parent.mkdir(parents=True, exist_ok=True)
    plot_flights(flights, plot)
    print(f"{comparison(flights)}\nWrote {plot}")


def main() -> None:
    order = json.load(sys.stdin)
    if (found := Path(cbf_safety_filter.__file__).parents[1]) != Path(order["tree"]):
        sys.exit(f"The package was imported from {found}, and not from {order['tree']}.")
    if "plot" in order:
        try:
            replay(order["group"], order["seed"], Path(order["plot"]))
        except cbf_safety_filter.ConfigError as error:
            print(f"The tuner refuses it: {error}")
    else:
        job = partial(fly_into, Path(order["cache"]), order["flights"])
        run_seeds(job, range(len(order["flights"])), order["jobs"])


if __name__ == "__main__":
    main()
