"""The supervisor's table: what its rows do, that it can be added to, and what a step never does."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from awkward import X500, in_the_lab
from test_furniture import BENCH, around
from trials import filtered, hover, idle

from cbf_safety_filter import Obstacle, SafetyFilter, Status
from cbf_safety_filter.multirotor import Finding, Mode
from cbf_safety_filter.multirotor.supervisor import controllers
from cbf_safety_filter.multirotor.supervisor.modes import Constraints
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.table import TABLE, Rule
from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.sim import Fade, Motion, Rammer, StateFault, Tracker, fly

WEIGHT = X500.vehicle.mass * 9.81


def rolled(z, degrees, **motion):
    half = math.radians(degrees) / 2
    return Motion(0, 0, z, qx=math.sin(half), qw=math.cos(half))._replace(**motion)


def in_a_take_off(motion, nominal, **options):
    """Return the filter and its result, for a vehicle that has risen but is under the floor."""
    safety = SafetyFilter(X500)
    for z in (0.0, 0.2):
        safety.note_jump()
        safety.step(Motion.level(motion.x, 0, z).as_state(), hover(X500))
    assert safety.mode is Mode.TAKE_OFF
    safety.note_jump()
    return safety, safety.step(motion.as_state(), nominal, **options)


def test_a_state_that_is_not_believed_starts_nothing():
    result = SafetyFilter(X500).step(Motion.level(0, 0, 1500.0).as_state(), None)
    assert (list(result.thrusts), result.status) == (idle(X500), Status.GROUNDED)


def test_an_idle_that_may_be_in_the_air_loses_its_torque():
    result = SafetyFilter(X500).step(Motion.level(0, 0, 2).as_state(), [0.2, 3.0, 3.0, 0.2])
    assert list(result.thrusts) == pytest.approx([1.6] * 4)


def test_a_take_off_that_tips_is_levelled_unfiltered():
    _, result = in_a_take_off(rolled(0.3, 80), hover(X500))
    assert result.thrusts @ X500.vehicle.rotor_y < -0.5
    assert result.thrusts.sum() <= WEIGHT + 1e-9


def test_a_take_off_that_is_cut_is_left_some_torque():
    _, result = in_a_take_off(rolled(0.3, 22, wx=1.0), idle(X500))
    assert result.status in (Status.FILTERED, Status.RELAXED)
    assert result.thrusts @ X500.vehicle.rotor_y < -0.3
    assert result.thrusts.sum() < 0.65 * WEIGHT


def test_a_take_off_is_not_pushed_up_to_the_floor():
    weak = [0.8 * each for each in hover(X500)]
    safety, result = in_a_take_off(Motion.level(0, 0, 0.3)._replace(vz=-0.5), weak)
    assert (safety.mode, list(result.thrusts)) == (Mode.TAKE_OFF, weak)


def test_a_take_off_that_would_coast_into_a_wall_is_given_lift():
    _, result = in_a_take_off(Motion(2.6, 0, 0.3, vx=2.0, qy=-0.2, qw=0.98), idle(X500))
    assert result.thrusts.sum() > 0.65 * WEIGHT


def test_a_take_off_beside_an_unusable_obstacle_is_landed():
    unplaced = [Obstacle((math.nan, 0.0))]
    safety, _ = in_a_take_off(Motion.level(0, 0, 0.3), hover(X500), obstacles=unplaced)
    assert safety.mode is Mode.LANDING


def blind(start, ticks=1):
    safety = SafetyFilter(X500)
    safety.step(start.as_state(), hover(X500))
    return safety, [safety.descend() for _ in range(ticks)][-1]


def test_a_lost_state_is_braked_through_the_barriers():
    safety, result = blind(Motion.level(0, 0, 2)._replace(vy=2.0))
    assert (safety.mode, result.status) == (Mode.BLIND, Status.FALLBACK)
    assert result.thrusts @ X500.vehicle.rotor_y > 0.05


def test_a_blind_vehicle_that_is_outside_heads_back():
    _, result = blind(Motion.level(0, 0, 4.5)._replace(vx=0.5), 10)
    assert result.thrusts.sum() < 0.9 * WEIGHT


def test_a_pilot_who_needed_stopping_is_not_heard_in_a_gap():
    settings = replace(X500, state_timeout=2.0)
    gap = in_the_lab(settings, state_fault=StateFault("silent", 1.5, 1.5))
    ram = Rammer(settings, goal=(30, 0, 2))
    flight = filtered(settings, ram, Motion.level(-1, 0, 2), 2.9, conditions=gap)
    assert flight.statuses[-1] is Status.FALLBACK


def test_a_collapsing_battery_does_not_wait_for_a_clear_site():
    settings = around(BENCH, footprint=(5, 5))
    fading = in_the_lab(settings, fade=Fade(1.0, 8.0, 0.7))
    hold = Tracker(settings, [])
    flight = filtered(settings, hold, Motion.level(0, 0, 2.5), 7.0, conditions=fading)
    assert 0.0 < max(flight.touchdown_speeds, default=0.0) < 1.0


@dataclass(frozen=True)
class Always(Monitor):
    @verdict
    def holds(self):
        return True

    def update(self, now):
        return self


class Restless(SafetyFilter):
    """Its new row asks for a hover at all times, and is the first of those under the gap."""

    gap = next(index for index, rule in enumerate(TABLE) if rule.mode is Mode.BLIND)
    row = Rule([Always.holds], Mode.RECOVERY, controllers.hover, Constraints.ALL)
    table = (*TABLE[:gap], row, *TABLE[gap:])


def test_a_new_monitor_needs_only_its_row():
    safety = Restless(X500)
    result = safety.step(Motion.level(0, 0, 2).as_state(), hover(X500))
    assert (safety.mode, result.status) == (Mode.RECOVERY, Status.RECOVERING)


@pytest.mark.parametrize("height", [0.0, 1.2, 900.0])
@pytest.mark.parametrize("nominal", [None, [0.0] * 4])
def test_no_row_under_the_gap_can_start_a_rotor(height, nominal):
    safety, state = Restless(X500), Motion.level(0, 0, height).as_state()
    assert all(list(safety.step(state, nominal).thrusts) == idle(X500) for _ in range(60))


def test_no_row_asks_for_the_barriers_before_a_vehicle_is_upright_enough_for_them():
    righted = max(i for i, rule in enumerate(TABLE) if rule.controller is controllers.level)
    assert {rule.constraints for rule in TABLE[Restless.gap : righted + 1]} == {Constraints.NONE}


def test_the_node_has_a_fault_for_every_finding():
    assert {each.value for each in Finding} <= {each.value for each in Fault}


class Spied:
    """A filter that notes each call into the geometry library, and each of its own modes."""

    def __init__(self, settings):
        self.safety, self.calls, self.modes = SafetyFilter(settings), [], set()

    def step(self, *inputs):
        def note(frame, *_):
            if "shapely" in frame.f_code.co_filename:
                self.calls.append(frame.f_code.co_name)

        sys.setprofile(note)
        try:
            result = self.safety.step(*inputs, obstacles=[Obstacle((2, 0), radius=0.3, height=1)])
            self.safety.margins()
        finally:
            sys.setprofile(None)
        self.modes.add(self.safety.mode)
        return result


def test_no_step_calls_the_geometry_library():
    settings = around(BENCH)
    spied = Spied(settings)
    for start in (Motion.level(-3, 0, 0), Motion.level(4.5, 4.5, 2), Motion.level(0, 0, 0.9)):
        spied.safety.reset()
        up = Tracker(settings, [(*start[:2], 2.0)], 1.5)
        fly(settings, up, start, duration=1.5, safety=spied)
    spied.safety.reset(on_ground=False)
    spied.safety.land()
    landing = fly(settings, lambda *_: None, Motion.level(0.8, 0, 2), duration=1.5, safety=spied)
    assert math.dist(landing.position[-1, :2], (0.8, 0)) > 0.3
    assert spied.modes >= {Mode.TAKE_OFF, Mode.RECOVERY, Mode.LANDING}
    assert spied.calls == []


def test_the_manual_has_the_table():
    def row(rule):
        first, *others = [each.__doc__ for each in rule.when] or ["Otherwise"]
        when = ", and ".join([first, *(each[0].lower() + each[1:] for each in others)])
        mode = f"`{rule.mode.name}`" if rule.mode else ""
        keeps = rule.constraints.value if rule.constraints else ""
        return f"| {when} | {mode} | {rule.controller.__doc__} | {keeps} |"

    table = "\n".join(map(row, TABLE))
    assert table in (Path(__file__).parents[2] / "docs" / "modes.md").read_text(), table
