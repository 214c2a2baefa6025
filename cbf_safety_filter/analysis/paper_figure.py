"""The paper's figures: a flight from above, and its thrusts against their limits."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cbf_safety_filter.sim.paper.flights import HOURGLASS, Trace


def plot_trace(trace: Trace, unfiltered: Trace, path: Path) -> None:
    """Write one scenario's figure to ``path``."""
    figure = Figure(figsize=(11.0, 4.6), layout="constrained")
    figure.suptitle(trace.scenario.title)
    above, thrusts = figure.subplots(1, 2)
    _top_view(above, trace, unfiltered)
    _thrusts(thrusts, trace)
    for axes in (above, thrusts):
        axes.grid(alpha=0.3)
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncol=6,
            frameon=False,
            fontsize="small",
            columnspacing=1.0,
        )
    figure.savefig(path, dpi=90)


def _top_view(axes: Axes, trace: Trace, unfiltered: Trace) -> None:
    (outline,) = HOURGLASS.outlines
    axes.plot(*np.array([*outline, outline[0]]).T, "k--", label="walls")
    axes.plot(*unfiltered.position_m.T, ":", color="tab:red", label="unfiltered")
    axes.plot(*trace.position_m.T, color="tab:blue", linewidth=2.0, label="filtered")
    axes.plot(*trace.scenario.start_m, "o", color="tab:green", label="start")
    axes.plot(*trace.scenario.goal_m, "*", color="tab:orange", markersize=13, label="goal")
    axes.plot(*trace.position_m[-1], "s", color="tab:blue", markersize=5, label="end")
    # A saturated tracker can run far away; the room is what matters.
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=(-7.0, 8.0), ylim=(-6.0, 5.0))


def _thrusts(axes: Axes, trace: Trace) -> None:
    for rotor, thrust in enumerate(trace.thrusts_n.T, start=1):
        axes.plot(trace.time_s, thrust, linewidth=1.0, label=f"rotor {rotor}")
    limit = trace.scenario.thrust_limit_n
    axes.hlines([-limit, limit], 0.0, trace.time_s[-1], "k", "dashed", label="limits")
    axes.set(xlabel="time (s)", ylabel="thrust less hover thrust (N)")
