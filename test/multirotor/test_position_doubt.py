"""The true vehicle stays inside when its estimate says how wrong it may be."""

from dataclasses import replace

import numpy as np
import pytest
from lab import LAB, NOISY, dash, faulty
from trials import idle

from cbf_safety_filter import ConfigError, SafetyFilter, State, StateError
from cbf_safety_filter.multirotor import Finding, Mode, Uncertainty
from cbf_safety_filter.sim import Motion, Rammer, Tracker, fly


class Told:
    """A filter whose states are changed on their way in."""

    def __init__(self, change, settings=LAB):
        self.safety, self._change, self._time = SafetyFilter(settings), change, 0.0

    def step(self, state, nominal, age):
        self._time += 1.0 / LAB.rate
        return self.safety.step(replace(state, **self._change(self._time, state)), nominal, age)


def pushed(goal, change, duration=6.0, start=(0, 0, 2)):
    pilot, safety = Rammer(LAB, goal=goal), Told(change)
    return fly(LAB, pilot, Motion.level(*start), duration=duration, safety=safety, conditions=NOISY)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("goal", "key", "std"),
    [
        ((30, 0, 2), "wall_m", 0.3),
        ((0, -30, 2), "wall_m", 0.1),
        ((0, 0, 30), "ceiling_m", 0.2),
        ((0, 0, -30), "floor_m", 0.2),
    ],
)
def test_three_deviations_are_kept_along_each_axis(goal, key, std):
    usual = pushed(goal, lambda *_: {}).margin_history[key][-1]
    doubted = pushed(goal, lambda *_: {"position_std": (0.3, 0.1, 0.2)}).margin_history[key]
    assert doubted[-1] == pytest.approx(usual + 3.0 * std, abs=0.03)
    assert doubted.min() > 3.0 * std


def test_a_stated_bias_is_kept():
    settings = replace(LAB, uncertainty=Uncertainty(position_bias=0.5))
    assert 0.5 < dash(NOISY, settings).margins["wall_m"] < 0.75


def test_a_bias_that_leaves_nowhere_to_fly_is_refused():
    with pytest.raises(ConfigError, match=r"position_bias is 2 m.*space for 1\.\d\d m"):
        SafetyFilter(replace(LAB, uncertainty=Uncertainty(position_bias=2.0)))


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(3))
def test_a_wandering_estimate_keeps_the_true_vehicle_inside_only_if_it_gives_its_doubt(seed):
    def flight(safety):
        options = {"safety": safety, "conditions": faulty("wander", 0.3), "seed": seed}
        return fly(
            LAB, Rammer(LAB, goal=(30, 30, 30)), Motion.level(0, 0, 2), duration=12, **options
        )

    honest = flight(SafetyFilter(LAB))
    assert (honest.breaches, honest.faults) == ([], {})
    assert {"wall_m", "ceiling_m"} & {*flight(Told(lambda *_: {"position_std": None})).breaches}


def test_a_position_that_creeps_apart_from_its_velocity_is_still_kept_from_the_wall():
    def biased(_, state):
        return {"velocity": np.subtract(state.velocity, (0.35, 0, 0))}

    flight = pushed((30, 0, 2), biased)
    assert flight.margins["wall_m"] > 0.0
    assert flight.speed.max() < 3.06


def test_a_doubt_that_grows_moves_the_vehicle_calmly_away():
    flight = pushed((30, 0, 2), lambda time, _: {"position_std": (0.3 * (time > 4.0),) * 3}, 9.0)
    assert flight.breaches == []
    assert flight.since(4.0).speed.max() < 2.0
    assert flight.margin_history["wall_m"][-1] > 0.9


@pytest.mark.sweep
@pytest.mark.parametrize("std", [(2.0, 0.0, 0.0), (0.0, 0.0, 0.6), (50.0, 50.0, 50.0)])
def test_when_the_doubt_leaves_no_room_it_says_so_lands_and_stays_down(std):
    flight = pushed((30, 0, 2), lambda time, _: {"position_std": std if time > 1 else None}, 14.0)
    assert "space for" in flight.faults[Finding.NO_ROOM]
    assert flight.breaches == ["floor_m"]
    assert max(flight.touchdown_speeds) < 0.7
    assert flight.thrusts[-300:].max() == LAB.vehicle.thrust_min


def test_a_blip_in_the_doubt_causes_no_landing():
    safety = Told(lambda time, _: {"position_std": (9.0 * (1.0 < time < 1.2),) * 3})
    fly(LAB, Tracker(LAB, [(0, 0, 2)]), Motion.level(0, 0, 2), duration=3.0, safety=safety)
    assert safety.safety.mode is Mode.FLIGHT


def test_with_no_room_it_does_not_take_off_and_with_some_it_does():
    for std, flies in ((0.6, False), (0.2, True)):
        safety = Told(lambda *_, std=std: {"position_std": (std,) * 3})
        up = Tracker(LAB, [(0, 0, 2)])
        flight = fly(LAB, up, Motion.level(0, 0, 0), duration=6.0, safety=safety, conditions=NOISY)
        assert (flight.position[-1, 2] > 1.9) == flies
        assert flies or list(flight.thrusts.max(axis=0)) == idle(LAB)


@pytest.mark.parametrize("std", [(0.1, 0.1), (0.1, -0.1, 0.1), (0.1, np.nan, 0.1), "abc"])
def test_a_deviation_that_is_none_is_refused_by_name(std):
    with pytest.raises(StateError, match="position_std"):
        SafetyFilter(LAB).step(State((0, 0, 2), None, (0, 0, 0, 1), None, std), None)
