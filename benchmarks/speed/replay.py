"""Times ``step`` on recorded flights. It uses only what was released, so it can time that too.

As a program, it takes the folder that holds the package. Its first line of input is the flights,
and it answers each later line with a round of timings.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import cycle, islice

from .timing import ROUND, Tick, timed


def replay(settings, flights: Sequence[Sequence[tuple]]) -> Iterator[Tick]:
    """Time each step for ever. A filter remembers its flight, so each flight gets a new one."""
    from cbf_safety_filter import SafetyFilter, Status

    for flight in cycle(flights):
        step = SafetyFilter(settings).step
        for inputs in flight:
            result, wall, cpu = timed(step, *inputs)
            # A command that is only clipped needs no solve, and would flatter the filtering ticks.
            passing = result.status is Status.PASSED or result.active == "thrust limit"
            yield "passing" if passing else "filtering", wall, cpu


def main(folder: str, config: str) -> None:
    sys.path.insert(0, folder)
    import cbf_safety_filter as package

    if not package.__file__.startswith(folder):
        raise SystemExit(f"{package.__file__} was imported, and not the package in {folder}.")
    flights = [
        [(package.State(*map(tuple, state)), nominal, age) for state, nominal, age in flight]
        for flight in json.loads(sys.stdin.readline())
    ]
    ticks = replay(package.load_config(config), flights)
    for _ in sys.stdin:
        print(json.dumps(list(islice(ticks, ROUND))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
