"""A small seeded slice of the hostile campaign, and the hard flights."""

import numpy as np
import pytest
from hard_flights import OPEN, REQUIRED, hard_trial

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.sim import Conditions, Plant, Sensor
from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.fleet import draw_case
from cbf_safety_filter.sim.loop import close_loop
from cbf_safety_filter.sim.scenarios import random_start


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(12))
def test_a_hostile_flight_breaks_a_limit_only_without_the_filter(seed):
    settings = draw_case(seed)[2]
    assert Attack(seed, 4.0, awkward=True).fly(settings, SafetyFilter).breaches == []
    assert Attack(seed, 4.0).fly(settings, None).breaches


@pytest.mark.sweep
@pytest.mark.parametrize("name", REQUIRED)
def test_a_hard_flight_keeps_the_limits(name):
    trial = hard_trial(name)
    flight = trial.fly(SafetyFilter(trial.settings))
    assert flight.breaches == []
    if REQUIRED[name].get("quiet"):
        assert bool(flight.faults) == bool(trial.conditions.state_fault), flight.faults


@pytest.mark.parametrize("name", OPEN)
def test_a_flight_that_is_not_yet_required_can_be_read(name):
    assert hard_trial(name).conditions.state_fault is None


def test_the_searchers_trials_leave_the_real_flight_alone(hourglass):
    attack = Attack(seed=3, duration=1.0, scale=0.0)
    assert attack.pilot == "search"
    searched = attack.fly(hourglass, SafetyFilter)
    commands = iter(searched.nominal.tolist())
    plant, sensor = Plant(hourglass, random_start(hourglass.room, 3)), Sensor(Conditions(), 250.0)
    safety = SafetyFilter(hourglass)
    replayed = close_loop(hourglass, plant, sensor, lambda *_: next(commands), safety, 1.0)
    assert np.abs(replayed.motion - searched.motion).max() < 1e-3


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(16, 32))
def test_a_hostile_flight_at_any_level_through_an_autopilot_keeps_the_limits(seed):
    settings = draw_case(seed, output="rates")[2]
    assert Attack(seed, 2.0, commanding=True).fly(settings, SafetyFilter).breaches == []
