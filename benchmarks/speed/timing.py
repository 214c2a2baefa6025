"""Timing calls one by one, in short rounds. The peers import this too, so it needs only NumPy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from time import perf_counter_ns, process_time_ns
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
ROUND = 250
"""Calls that a contender makes before the next has its turn: one second of flight."""

Tick = tuple[str, float, float]
"""The kind of call, and its wall and CPU time in microseconds."""


@dataclass(frozen=True)
class Target:
    """A line of the closing table. It is not measured if ``value`` is None."""

    figure: str
    value: float | None
    most: float
    unit: str = "x"
    strict: bool = False

    @property
    def verdict(self) -> str:
        if self.value is None:
            return "not measured"
        met = self.value < self.most if self.strict else self.value <= self.most
        return "met" if met else "NOT MET"

    def row(self) -> list[str]:
        value = "-" if self.value is None else f"{self.value:.2f} {self.unit}"
        bound = f"{'below' if self.strict else 'at most'} {self.most:g} {self.unit}"
        return [self.figure, value, bound, self.verdict]


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """Return the result, and the wall and CPU time. Only the first grows if we are preempted."""
    cpu, wall = process_time_ns(), perf_counter_ns()
    result = call(*arguments)
    wall, cpu = perf_counter_ns() - wall, process_time_ns() - cpu
    return result, wall / 1e3, cpu / 1e3


def interleave(
    contenders: Mapping[str, Iterator[Tick]], rounds: int
) -> dict[tuple[str, str], np.ndarray]:
    """Return rows of (wall, CPU) by contender and kind. The first round only warms up."""
    times = defaultdict(list)
    names = list(contenders)
    for number in range(rounds + 1):
        turn = number % len(names)
        for name in names[turn:] + names[:turn]:
            for kind, *spent in islice(contenders[name], ROUND):
                if number:
                    times[name, kind].append(spent)
    order = sorted(times, key=lambda key: (names.index(key[0]), key[1]))
    return {key: np.array(times[key]) for key in order}


def percentiles(values: Any, digits: int = 1) -> list[str]:
    """The median and the 99th percentile, as text."""
    return [f"{value:.{digits}f}" for value in np.percentile(values, [50, 99])]


def timing_rows(times: Mapping[tuple[str, str], np.ndarray]) -> list[list[str]]:
    return [
        ["microseconds", "ticks", "count", "median", "p99", "CPU median", "CPU p99"],
        *(
            [name, kind, str(len(spent)), *percentiles(spent[:, 0]), *percentiles(spent[:, 1])]
            for (name, kind), spent in times.items()
        ),
    ]


def memory_mb(pid: int | str, field: str) -> float:
    """Read ``VmRSS`` or ``VmHWM``. Unlike getrusage's peak, neither counts the parent's."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024
