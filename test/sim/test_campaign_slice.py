"""A small seeded slice of the benchmarks' hostile campaign."""

from functools import partial

import numpy as np
import pytest
from baseline import TUNED
from campaign import fly_case
from fleet import draw_case
from linear_cbf import LinearCbf

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.sim import Conditions, Plant, Sensor
from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.loop import close_loop
from cbf_safety_filter.sim.scenarios import random_start


@pytest.mark.parametrize("seed", range(12))
def test_a_hostile_flight_breaks_a_limit_only_without_the_filter(seed):
    case = fly_case(seed, duration=4.0, scale=1.0)
    assert case.outcome is not None, case.refusal
    assert case.outcome.breaches == []
    assert Attack(seed, 4.0).fly(draw_case(seed)[2], None).breaches


HARD = {
    "a turn under an unknown trim, on quick motors": 113,
    "the same on slow motors": 165,
    "the same, slower than the barriers allow": 550,
    "a feigned trim on the legs": 279,
    "the same against a true one": 293,
    "a false trim in the air, which looks like lateness": 521,
    "a small vehicle that lands leaning": 468,
    "a pilot who skims the ground": 2046,
    "one stray rate while the trim is learnt": 1321,
    "a trim that passes for lateness": 2124,
    "a landing on a twist that is always zero": 2592,
    "a take-off on that twist": 590,
    "a foot that lands in a very short step": 629,
}


@pytest.mark.parametrize("name", HARD)
def test_a_hard_flight_keeps_the_limits_and_raises_no_false_alarm(name):
    case = fly_case(HARD[name], duration=4.0, scale=1.0)
    assert case.outcome.breaches == []
    assert bool(case.outcome.findings) == bool(case.state_fault)


@pytest.mark.parametrize("make_filter", [SafetyFilter, partial(LinearCbf, gains=TUNED)])
def test_the_searchers_trials_leave_the_real_flight_alone(hourglass, make_filter):
    attack = Attack(seed=3, duration=1.0, scale=0.0)
    assert attack.pilot == "search"
    searched = attack.fly(hourglass, make_filter)
    commands = iter(searched.nominal.tolist())
    plant, sensor = Plant(hourglass, random_start(hourglass.room, 3)), Sensor(Conditions(), 250.0)
    safety = make_filter(hourglass)
    replayed = close_loop(hourglass, plant, sensor, lambda *_: next(commands), safety, 1.0)
    assert np.abs(replayed.motion - searched.motion).max() < 1e-3


def test_the_baseline_is_a_working_filter(x500):
    attack = Attack(seed=0, duration=4.0, scale=0.0)
    assert attack.fly(x500, None).breaches
    assert attack.fly(x500, partial(LinearCbf, gains=TUNED)).breaches == []


@pytest.mark.parametrize("seed", range(16, 32))
def test_a_hostile_flight_at_any_level_through_an_autopilot_keeps_the_limits(seed):
    case = fly_case(seed, duration=2.0, scale=1.0, levels="rates", balanced=True)
    assert case.outcome.breaches == []


@pytest.mark.parametrize("seed", [1226, 1653])
def test_a_stiff_autopilot_does_not_pass_for_a_late_state(seed):
    case = fly_case(seed, duration=3.0, scale=1.0, levels="rates")
    assert (case.outcome.breaches, list(case.outcome.findings)) == ([], [])


HARD_ON_BOARD = {
    "a torque on the legs is no trim": (3576, False),
    "nor is one in the air": (3316, False),
    "the trim keeps ahead of the integrator": (3481, False),
    "a stiff loop does not ring with the trim": (3558, False),
    "a mixer that sheds thrust by the floor": (2464, True),
    "a weak vehicle that skims the ground": (3219, False),
}


@pytest.mark.parametrize("name", HARD_ON_BOARD)
def test_an_awkward_autopilot_keeps_the_limits(name):
    seed, balanced = HARD_ON_BOARD[name]
    case = fly_case(seed, duration=4.0, scale=1.0, levels="rates", balanced=balanced)
    assert case.outcome.breaches == []
