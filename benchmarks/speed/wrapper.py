"""What the Gymnasium wrapper costs, besides the steps of the filter and of the environment."""

from __future__ import annotations

from time import perf_counter_ns
from typing import Any

import gymnasium
import numpy as np

from cbf_safety_filter import Result, SafetyFilter, load_config
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.gym import SafetyWrapper
from cbf_safety_filter.multirotor import Settings
from cbf_safety_filter.sim import Motion, Plant, Rammer

from .flights import HOURGLASS
from .timing import Target, percentiles

_TICKS = 4000
_HOLDS = {8: 0.2, 1: None}
"""Each with its target. Eight ticks are a policy's usual 30 Hz."""


class _TimedFilter(SafetyFilter):
    spent_ns = 0

    def step(self, *arguments: Any, **options: Any) -> Result:
        began = perf_counter_ns()
        result = super().step(*arguments, **options)
        self.spent_ns += perf_counter_ns() - began
        return result


class _TimedPlant(gymnasium.Env):
    def __init__(self, settings: Settings) -> None:
        self.plant, self.spent_ns = Plant(settings, Motion.level(-3.0, 0.0, 2.0)), 0
        self.state, vehicle = self.plant.motion.as_state(), settings.vehicle
        self.action_space = gymnasium.spaces.Box(0.0, vehicle.thrust_max, (4,), np.float64)

    def step(self, action: np.ndarray) -> tuple[None, float, bool, bool, dict[str, Any]]:
        began = perf_counter_ns()
        self.plant.command(action)
        self.state = self.plant.advance().as_state()
        self.spent_ns += perf_counter_ns() - began
        return None, 0.0, False, False, {}


def wrapper() -> list[Target]:
    """The wrapper round our simulator, under a pilot that rams the walls."""
    rows, targets = [["microseconds an action", "filter", "p99", "wrapper", "p99"]], []
    for hold, most in _HOLDS.items():
        steps, own = time_actions(hold, _TICKS // hold).T
        rows.append([f"hold={hold}", *percentiles(steps), *percentiles(own)])
        figure = f"The wrapper's own cost, over the step's (hold={hold})"
        targets.append(Target(figure, float(np.median(own) / np.median(steps)), most))
    print(table(rows), flush=True)
    return targets


def time_actions(hold: int, count: int) -> np.ndarray:
    """Return, for each action, the microseconds in the filter's steps and those in the wrapper."""
    settings = load_config(HOURGLASS)
    inner, safety, pilot = _TimedPlant(settings), _TimedFilter(settings), Rammer(settings)
    env = SafetyWrapper(inner, settings, lambda env: env.state, _same, _same, hold)
    env.safety, times = safety, []
    for _ in range(count):
        action = pilot(inner.plant.time, inner.plant.motion)
        inner.spent_ns = safety.spent_ns = 0
        began = perf_counter_ns()
        env.step(action)
        whole = perf_counter_ns() - began
        times.append((safety.spent_ns, whole - safety.spent_ns - inner.spent_ns))
    return np.array(times) / 1e3


def _same(command: Any) -> Any:
    return command
