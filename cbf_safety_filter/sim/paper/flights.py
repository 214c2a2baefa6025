"""The paper's four flights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cbf_safety_filter.chain import Box, Gains, Polytope, PolytopeFilter, UnionFilter, tune_pairwise
from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim.paper.model import held, horizontal_chain, tracker

TRIANGLES = {
    "west": ((-5.0, -4.0), (1.5, 0.0), (-5.0, 4.0)),
    "east": ((5.0, 4.0), (-1.5, 0.0), (5.0, -4.0)),
}
HOURGLASS = Room.from_clusters(TRIANGLES, floor=-1.0, ceiling=1.0)  # the flights keep to z = 0

PERIOD_S = 0.002
_DELTA_M = 0.1
# These keep every barrier's slope below the sampling rate; a steeper one chatters.
_ALPHA = 1.0
_BETA = (0.7, 0.7, 0.7, 0.1)


@dataclass(frozen=True)
class Scenario:
    """One flight from rest."""

    name: str
    title: str
    start_m: tuple[float, float]
    goal_m: tuple[float, float]
    thrust_limit_n: float
    """How far each rotor may stray from hover thrust."""
    duration_s: float


SCENARIOS = (
    Scenario("neck", "Goal across the neck", (-4.0, 2.8), (4.0, 2.4), 2.5, 14.0),
    Scenario("wall", "Goal behind a wall", (-4.0, -2.0), (2.0, 4.0), 2.5, 14.0),
    Scenario("corner", "Goal behind a corner", (-3.5, 2.0), (6.5, -5.0), 2.5, 14.0),
    Scenario("weak", "The same goal, severe thrust limits", (-3.5, 2.0), (6.5, -5.0), 0.05, 28.0),
)


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened in a scenario, a row for each period."""

    scenario: Scenario
    time_s: Array
    states: Array
    thrusts_n: Array
    """Each rotor's thrust less hover thrust."""

    @property
    def position_m(self) -> Array:
        """x and y."""
        return self.states[:, :2]

    @property
    def wall_distance_m(self) -> float:
        """The least distance to a wall over the flight; negative is outside the room."""
        return float(HOURGLASS.wall_distance(self.position_m).min())


def hourglass_clusters(thrust_limit_n: float) -> list[tuple[Polytope, Box, Gains]]:
    """Return each triangle's walls, the rotors, and gains by the paper's pairwise rule."""
    limits = np.full(4, thrust_limit_n)
    rotors = Box(-limits, limits, horizontal_chain()[1])
    clusters = []
    for corners in TRIANGLES.values():
        walls = Polytope.from_vertices(corners)
        gains = tune_pairwise(walls, rotors, 4, delta=_DELTA_M, alpha=_ALPHA, beta=_BETA)
        clusters.append((walls, rotors, gains))
    return clusters


def fly_scenario(scenario: Scenario, *, filtered: bool = True) -> Trace:
    """Fly a scenario. Without the filter, the tracker's thrusts are only clipped to the limits."""
    limit = scenario.thrust_limit_n
    safety = UnionFilter([PolytopeFilter(*cluster) for cluster in hourglass_clusters(limit)])
    lift = horizontal_chain()[0]
    a, b = held(PERIOD_S)
    feedback, feedforward = tracker()
    bias = feedforward @ np.array([*scenario.goal_m, 0.0, 0.0])
    ticks = round(scenario.duration_s / PERIOD_S)
    states, thrusts = np.empty((ticks, 12)), np.empty((ticks, 4))
    state = np.array([*scenario.start_m, *[0.0] * 10])
    for tick in range(ticks):
        nominal = feedback @ state + bias
        u = safety.safe_input(lift @ state, nominal) if filtered else nominal.clip(-limit, limit)
        states[tick], thrusts[tick] = state, u
        state = a @ state + b @ u
    return Trace(scenario, np.arange(ticks, dtype=np.float64) * PERIOD_S, states, thrusts)
