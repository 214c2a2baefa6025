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

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.qp.solver import UNBOUNDED, Solver
from cbf_safety_filter.qp.workspace import Programme, Workspace
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim.studies.large_rooms import SPACE, circle, pillars, zigzag

from .flights import hourglass, record, thrusts_of
from .peers import PEERS
from .replay import replay
from .timing import ROUND, Target, Tick, interleave, timed, timing_rows
from .versions import released, uncompiled

_OURS, _UNCOMPILED, _RELEASED = "SafetyFilter.step", "the same, uncompiled", "the first release"
# Vertices that give about 20 clusters, and about 200.
_GROWING = {"corridor": (zigzag, 40, 400), "pillared hall": (pillars, 16, 136)}


def step() -> list[Target]:
    """A step on hostile flights in the hourglass, beside cbfpy on a smaller problem."""
    settings, flights = hourglass()
    if not SafetyFilter(settings).compiled:
        raise SystemExit("The step is not compiled. Install the extra: pip install '.[fast]'")
    with ExitStack() as stack:
        others = {
            _UNCOMPILED: stack.enter_context(uncompiled(flights)),
            _RELEASED: stack.enter_context(released(flights)),
            **{p.name: stack.enter_context(p.running()) for p in PEERS if p.installed},
        }
        others = {name: ticks for name, ticks in others.items() if ticks}
        rounds = 2 * sum(map(len, flights)) // ROUND
        times = interleave({_OURS: replay(settings, flights), **others}, rounds)
    print(table(timing_rows(times)))
    medians = {name: np.median(t[:, 0]) for (name, kind), t in times.items() if kind == "filtering"}
    for name in others:
        print(f"Our median filtering step is {medians[_OURS] / medians[name]:.2f} x: {name}.")

    def over(value: float, name: str) -> float | None:
        return value / medians[name] if name in medians else None

    median, p99 = np.percentile(times[_OURS, "filtering"], [50, 99], axis=0)
    return [
        *(
            Target(f"Filtering step, median / {peer.name}", over(median[0], peer.name), 1.0)
            for peer in PEERS
            if peer.backend == "qpax"
        ),
        Target("Uncompiled, median / the release's", over(medians[_UNCOMPILED], _RELEASED), 1.5),
        Target(
            "Filtering step, p99 / the release's median", over(p99[0], _RELEASED), 1.0, strict=True
        ),
        Target("Filtering step, p99 / our median", p99[0] / median[0], 3.0),
        Target("The same in CPU time, which leaves out preemption", p99[1] / median[1], 3.0),
    ]


def floor() -> list[Target]:
    """The solvers alone, on the programmes of those flights in their order."""
    settings, flights = hourglass()
    solve = Workspace.solve
    with (
        patch.object(Workspace, "solve", autospec=True, side_effect=solve) as solved,
        patch.object(Solver, "solve", autospec=True, side_effect=Solver.solve) as by_osqp,
    ):
        thrusts_of(settings, flights)
    calls = [call.args for call in solved.call_args_list if not call.kwargs]
    contenders = {
        _OURS: replay(settings, flights),
        "The last active set, then OSQP": (("one QP", *timed(solve, *c)[1:]) for c in cycle(calls)),
        "DAQP, cold: set up and solve": _daqp([programme for _, programme, _ in calls]),
    }
    print(table(timing_rows(interleave(contenders, sum(map(len, flights)) // ROUND))))
    ticks = sum(map(len, flights))
    print(
        f"{ticks} ticks gave {len(calls)} programmes. OSQP was needed {by_osqp.call_count} times."
    )
    return []


def _daqp(programmes: list[Programme]) -> Iterator[Tick]:
    for rows, lower, target in cycle(programmes):
        cost, upper = np.eye(len(target)), np.full(len(rows), UNBOUNDED)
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
