"""The constraints are a list, and a filter's state is a value."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest
from trials import filtered, hover, x500

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.multirotor import Mode
from cbf_safety_filter.multirotor.barriers import constraints
from cbf_safety_filter.multirotor.barriers.constraints.base import Row
from cbf_safety_filter.multirotor.barriers.constraints.speed import Speed
from cbf_safety_filter.multirotor.model.chains import ONE, YAW, YAW_RATE
from cbf_safety_filter.sim import Motion, Rammer, RandomThrusts, Tracker, fly
from cbf_safety_filter.sim.fleet import shipped

HOURGLASS = replace(shipped("x500"), rate=100.0)


def shuffled(kind):
    class Shuffled(kind):
        def rows(self):
            return sorted(super().rows(), key=lambda _: order.random())

        def cluster_rows(self, fit):
            return sorted(super().cluster_rows(fit), key=lambda _: order.random())

    order = random.Random(kind.name)
    return Shuffled


def test_the_order_of_the_constraints_and_of_their_rows_changes_nothing(monkeypatch):
    def flight():
        start = Motion.level(-2, 0, 1)._replace(vx=3.0, wz=5.0)
        return filtered(HOURGLASS, RandomThrusts(HOURGLASS, 2), start, 2.0)

    usual = flight()
    monkeypatch.setattr(constraints, "ALWAYS", [*map(shuffled, constraints.ALWAYS[::-1])])
    other = flight()
    assert (other.statuses, other.active) == (usual.statuses, usual.active)
    assert np.abs(other.thrusts - usual.thrusts).max() < 1e-3


def test_a_constraint_that_is_added_to_the_list_is_flown_named_and_reported(monkeypatch):
    class NoLeftTurn(Speed):
        name, margin_key = "left_turn", "left_turn_rad_s"

        def rows(self):
            states, levels = [{YAW_RATE: -1.0, ONE: 1.0}], self.tuning.yaw.levels
            yield Row(name="left turn", states=states, input={YAW: -1.0}, levels=levels)

        def margin(self, motion):
            return 1.0 - motion.angular_velocity[2]

    def turn(safety):
        left = [f * (1.2 if rotor > 1 else 0.8) for rotor, f in enumerate(hover(HOURGLASS))]
        return fly(HOURGLASS, lambda *_: left, Motion.level(-3, 0, 2), duration=3, safety=safety)

    assert turn(SafetyFilter(HOURGLASS)).motion[:, 12].max() > 2.0
    monkeypatch.setattr(constraints, "ALWAYS", (NoLeftTurn, *constraints.ALWAYS))
    flight = turn(safety := SafetyFilter(HOURGLASS))
    assert flight.motion[:, 12].max() < 1.0
    assert flight.active[-1] == "left turn"
    assert 0.0 < safety.margins()["left_turn_rad_s"] < 1.0


def test_the_margins_are_the_judges():
    safety, motion = SafetyFilter(HOURGLASS), Motion(-3, 0.5, 2, 1, 2, 3, 0.6, 0, 0, 0.8, 0, 0, -1)
    flight = fly(HOURGLASS, lambda *_: None, motion, duration=0.01, safety=safety)
    assert safety.margins(best_effort=True) == pytest.approx(flight.margins)


def test_a_misspelt_optional_limit_is_refused():
    with pytest.raises(ConfigError, match=r"limits\.climbrate"):
        SafetyFilter(x500(limits=replace(HOURGLASS.limits, optional={"climbrate": 1.0})))


def test_flying_a_copy_or_writing_to_a_result_changes_nothing_in_the_original():
    safety = SafetyFilter(HOURGLASS)
    fly(HOURGLASS, Rammer(HOURGLASS, 1), Motion.level(-3, 0, 2), duration=0.5, safety=safety)
    safety.descend().thrusts[:] = np.nan
    untouched, twin = copy.copy(safety), copy.copy(safety)
    fly(HOURGLASS, RandomThrusts(HOURGLASS), Motion.level(0, 2, 4), duration=1.0, safety=twin)
    control = SafetyFilter(HOURGLASS)
    fly(HOURGLASS, Rammer(HOURGLASS, 1), Motion.level(-3, 0, 2), duration=0.5, safety=control)
    control.descend()
    answers = [[each.descend().thrusts for _ in range(20)] for each in (control, safety, untouched)]
    assert np.array_equal(answers[0], answers[1])
    assert np.array_equal(answers[0], answers[2])


def test_a_flight_goes_through_the_modes_in_turn():
    settings, modes = x500(rate=100.0), [Mode.START]
    safety, up = SafetyFilter(settings), Tracker(settings, [(0, 0, 0.8)], 0.7)

    def pilot(time, motion):
        if time == 3.0:
            safety.descend()
            modes.append(safety.mode)
            safety.land()
        elif safety.mode is not modes[-1]:
            modes.append(safety.mode)
        return up(time, motion) if time < 3.0 else None

    fly(settings, pilot, Motion.level(0, 0, 0), duration=9.0, safety=safety)
    expected = "START GROUND TAKE_OFF FLIGHT BLIND LANDING LANDED GROUND"
    assert [mode.name for mode in modes] == expected.split()
