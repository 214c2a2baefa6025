"""``cbf-safety-filter paper``: fly the paper's four flights and plot them."""

from __future__ import annotations

import argparse
from math import dist
from pathlib import Path

from cbf_safety_filter.libraries import require_libraries


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the ``paper`` command."""
    parser = subparsers.add_parser(
        "paper",
        help="fly the paper's four hourglass flights and plot them",
        description="Fly the paper's linear quadrotor through its four hourglass flights, with "
        "and without its filter. Plot each from above, beside the thrusts and their limits.",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="the folder for paper_neck.png, paper_wall.png, paper_corner.png and paper_weak.png, "
        "which are replaced (default: %(default)s)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fly and plot. Return 1 if a filtered flight left the room."""
    require_libraries(plots=True)
    from cbf_safety_filter.analysis.paper_figure import plot_trace
    from cbf_safety_filter.sim.paper.flights import SCENARIOS, fly_scenario

    args.output.mkdir(parents=True, exist_ok=True)
    print("Nearest wall is negative outside the room. Thrust is measured from hover.\n")
    print("        nearest wall (m)      ends from  thrust (N)")
    print("flight  unfiltered  filtered  goal (m)   peak   limit  plot")
    inside = True
    for scenario in SCENARIOS:
        trace, unfiltered = fly_scenario(scenario), fly_scenario(scenario, filtered=False)
        path = args.output / f"paper_{scenario.name}.png"
        plot_trace(trace, unfiltered, path)
        inside &= trace.wall_distance_m >= 0.0
        print(
            f"{scenario.name:<8}{unfiltered.wall_distance_m:<12.3f}{trace.wall_distance_m:<10.3f}"
            f"{dist(trace.position_m[-1], scenario.goal_m):<11.3f}"
            f"{abs(trace.thrusts_n).max():<7.3f}{scenario.thrust_limit_n:<7.3f}{path}",
            flush=True,
        )
    return 0 if inside else 1
