"""Hostile flights, recorded as the filter saw them, and replayed with no simulator in the loop."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from cbf_safety_filter import SafetyFilter, State, load_config
from cbf_safety_filter.multirotor import Settings
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim.campaign.attack import BLIND_PILOTS, Attack

HOURGLASS = shipped_file("config/hourglass.yaml")

Inputs = list[tuple[State, list[float], float]]
"""For each tick, the arguments of ``step``, in the types that the node gives it."""


class _Recorder:
    def __init__(self, settings: Settings) -> None:
        self._safety = SafetyFilter(settings)
        self.inputs: Inputs = []

    def step(self, state, nominal, age):
        self.inputs.append((state, list(nominal), age))
        return self._safety.step(state, nominal, age)


def record(settings: Settings, count: int, duration: float) -> list[Inputs]:
    """Record the first flights of ``stress``, but for those of the slow searching pilot."""
    attacks = (Attack(seed, duration) for seed in range(2 * count))
    flights = []
    for attack in [attack for attack in attacks if attack.pilot in BLIND_PILOTS][:count]:
        recorder = _Recorder(settings)
        attack.fly(settings, lambda _, recorder=recorder: recorder)
        flights.append(recorder.inputs)
    return flights


@cache
def hourglass() -> tuple[Settings, list[Inputs]]:
    settings = load_config(HOURGLASS)
    return settings, record(settings, 9, 5.0)


def thrusts_of(settings: Settings, flights: Sequence[Inputs]) -> np.ndarray:
    """Replay each flight once, and return the thrusts as (flight, tick, rotor)."""
    filters = (SafetyFilter(settings) for _ in flights)
    return np.array(
        [
            [safety.step(*inputs).thrusts for inputs in flight]
            for safety, flight in zip(filters, flights, strict=True)
        ]
    )
