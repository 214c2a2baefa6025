"""The time of one step: beside cbfpy, beside its own QPs, and as the room grows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import cycle
from unittest.mock import patch

import daqp
import numpy as np

from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.chain.qp import Workspace
from cbf_safety_filter.room import Room

from ..rooms import SPACE, circle, pillars, zigzag
from .flights import hourglass, record, replay, thrusts_of
from .peers import PEERS
from .timing import ROUND, Target, Tick, interleave, timed, timing_rows

_OURS = "SafetyFilter.step"
# Vertices that give about 20 clusters, and about 200.
_GROWING = {"corridor": (zigzag, 40, 400), "pillared hall": (pillars, 16, 136)}


def step() -> list[Target]:
    """A step on hostile flights in the hourglass, beside cbfpy on a smaller problem."""
    settings, flights = hourglass()
    with ExitStack() as stack:
        peers = {p.name: stack.enter_context(p.running()) for p in PEERS if p.installed}
        rounds = 2 * sum(map(len, flights)) // ROUND
        times = interleave({_OURS: replay(settings, flights), **peers}, rounds)
    print(table(timing_rows(times)))
    medians = {name: np.median(t[:, 0]) for (name, kind), t in times.items() if kind == "filtering"}
    ratios = {name: medians[_OURS] / medians[name] for name in peers}
    for name, ratio in ratios.items():
        print(f"Our median filtering step is {ratio:.2f} x that of {name}.")
    median, p99 = np.percentile(times[_OURS, "filtering"], [50, 99], axis=0)
    return [
        *(
            Target(f"Filtering step, median / {peer.name}", ratios.get(peer.name), 1.0)
            for peer in PEERS
            if peer.backend == "qpax"
        ),
        Target("Filtering step, p99 / our median", p99[0] / median[0], 3.0),
        Target("The same in CPU time, which leaves out preemption", p99[1] / median[1], 3.0),
    ]


def floor() -> list[Target]:
    """The solvers alone, on the QPs of those flights in their order."""
    settings, flights = hourglass()
    problems, solve = [], Workspace.solve

    def keep(workspace, target, **options):
        if len(target) == 4:  # The rare relaxed problems have more unknowns.
            data = target, workspace.rows, workspace.lower, workspace.upper
            problems.append([np.array(part, order="C") for part in data])
        return solve(workspace, target, **options)

    with patch.object(Workspace, "solve", keep):
        thrusts_of(settings, flights)
    contenders = {
        _OURS: replay(settings, flights),
        "OSQP, warm: update and solve": _osqp(problems),
        "DAQP, cold: set up and solve": _daqp(problems),
    }
    print(table(timing_rows(interleave(contenders, sum(map(len, flights)) // ROUND))))
    print(f"{sum(map(len, flights))} ticks gave {len(problems)} QPs.")
    return []


def _osqp(problems: list[list[np.ndarray]]) -> Iterator[Tick]:
    workspaces = {shape: Workspace(*shape[::-1]) for shape in {p[1].shape for p in problems}}
    for target, rows, lower, upper in cycle(problems):
        workspace = workspaces[rows.shape]
        workspace.rows[:], workspace.lower[:], workspace.upper[:] = rows, lower, upper
        yield "one QP", *timed(workspace.solve, target)[1:]


def _daqp(problems: list[list[np.ndarray]]) -> Iterator[Tick]:
    cost = np.eye(4)
    for target, rows, lower, upper in cycle(problems):
        sense = np.zeros(len(rows), dtype=np.intc)
        yield "one QP", *timed(daqp.solve, cost, -target, rows, upper, lower, sense)[1:]


def growth() -> list[Target]:
    """A step as one cluster gains walls, and as a room gains clusters."""
    rounded = [Room.from_clusters({"ring": 5.0 * circle(n)}, **SPACE) for n in (4, 20, 200)]
    _compare({f"{len(room.clusters[0].walls)} walls": room for room in rounded})
    targets = []
    for name, (build, *sizes) in _GROWING.items():
        rooms = [build(vertices) for vertices in sizes]
        few, many = _compare({f"{name}, {len(room.clusters)} clusters": room for room in rooms})
        counts = " to ".join(str(len(room.clusters)) for room in rooms)
        targets.append(Target(f"Filtering step, {counts} clusters ({name})", many / few, 1.3))
    return targets


def _compare(rooms: dict[str, Room]) -> list[float]:
    """Print the times in each room, and return the medians of the filtering ticks."""
    count, duration = 9, 3.0
    each = {name: replace(hourglass()[0], room=room) for name, room in rooms.items()}
    contenders = {name: replay(s, record(s, count, duration)) for name, s in each.items()}
    times = interleave(contenders, math.ceil(count * duration * hourglass()[0].rate / ROUND))
    print(table(timing_rows(times)), end="\n\n", flush=True)
    return [float(np.median(times[name, "filtering"][:, 0])) for name in rooms]
