"""Room for the autopilot's own stop: when the node dies, the vehicle still stops inside."""

import math
from dataclasses import replace

import pytest
from fake_failsafe import AutoMode, Mpc
from fault_bench import configured
from kills import HALL, kills

from cbf_safety_filter import ConfigError, SafetyFilter, Setpoint, Status
from cbf_safety_filter.analysis.assessment import assess
from cbf_safety_filter.analysis.assessment_text import describe
from cbf_safety_filter.config.px4_audit import audit
from cbf_safety_filter.config.qgc_parameters import qgc_text
from cbf_safety_filter.multirotor.settings import Failsafe
from cbf_safety_filter.px4.sitl.px4_parameters import failsafe_keys, px4_parameters
from cbf_safety_filter.sim import Conditions, Motion, Plant, Tracker, fly

OFF = {"failsafe.enabled": False}


@pytest.mark.parametrize("seed", range(8))
def test_two_hundred_kills_at_random_moments_stop_inside(seed):
    flight, outcomes = kills(seed, 25)
    assert flight.breaches == []
    assert flight.speed.max() > 1.5
    assert flight.statuses.count(Status.RELAXED) < 0.01 * len(flight.statuses)
    for margins in outcomes:
        assert min(margins["wall_m"], margins["ceiling_m"], margins["final_floor_m"]) >= 0.0
        # A spinning or leaning vehicle loses lift until PX4 has righted it.
        assert margins["floor_m"] > -0.5


@pytest.mark.parametrize("seed", [0, 5])
def test_the_same_kills_hit_a_wall_with_no_room_left(seed):
    flight, outcomes = kills(seed, 25, OFF)
    assert flight.breaches == []
    assert min(margins["wall_m"] for margins in outcomes) < -flight.settings.room.clearance


@pytest.mark.parametrize(("braking", "target"), [(3.0, 2.96), (15.0, 1.93)])
def test_the_fake_holds_where_the_navigator_aims(braking, target):
    config, start = configured("px4_x500"), Motion.level(0, 0, 2)._replace(vx=2.78)
    plant, mpc = Plant(config, start), Mpc(acc_hor=braking, jerk_auto=braking / 0.6)
    hold = AutoMode(start, config.vehicle.mass, landing=False, on_gps=True, mpc=mpc)
    while plant.time < 25.0:
        plant.command(hold(plant.time, plant.motion))
        plant.advance(0.02)
    assert plant.motion[:3] == pytest.approx((target, 0.0, 2.0), abs=0.05)


def test_a_calm_tour_passes_unchanged():
    config = configured("px4_x500", HALL)
    pilot = Tracker(config, [(3.0, 1.0, 3.0)])
    flight = fly(config, pilot, Motion.level(-3, 0, 2), duration=12.0, safety=SafetyFilter(config))
    assert set(flight.statuses) == {Status.PASSED}
    assert math.dist(flight.position[-1], (3.0, 1.0, 3.0)) < 0.2


def test_check_gives_the_cost_in_speed_that_is_flown_and_what_wins_it_back():
    config = configured("px4_x500", HALL)
    record = assess(SafetyFilter(config))
    cost = record["failsafe"]
    assert cost["speed_m_s"] < cost["advised_m_s"] < cost["without_m_s"]
    assert cost["px4_parameters"] == {"COM_OF_LOSS_T": 0.25, "MPC_ACC_HOR": 5, "MPC_JERK_AUTO": 9}
    assert "MPC_ACC_HOR 5" in " ".join(describe(record).split())
    cruise = Setpoint(velocity=(cost["speed_m_s"], 0.0, 0.0))
    start = Motion.level(0, 0, 2)._replace(vx=cost["speed_m_s"])
    flight = fly(config, lambda *_: cruise, start, duration=7.0, safety=SafetyFilter(config))
    gaps = flight.margin_history["wall_m"]
    assert gaps[flight.active.index("failsafe")] == pytest.approx(cost["from_wall_m"], abs=0.1)
    assert gaps[-1] < 0.3


def test_it_is_on_with_px4_and_can_be_turned_off_or_set_on_any_link(tmp_path):
    assert configured("px4_x500").failsafe == Failsafe()
    assert configured("px4_x500", OFF | {"failsafe.jerk": 9.0}).failsafe is None
    assert configured("x500").failsafe is None
    assert configured("x500", {"failsafe.enabled": True}).failsafe == Failsafe()
    assert configured("x500", {"failsafe.braking": 2.0}).failsafe == Failsafe(braking=2.0)
    saved = {"COM_OF_LOSS_T": 1.0, "MPC_ACC_HOR": 6.0, "MPC_ACC_UP_MAX": 2.0, "MPC_JERK_AUTO": 8.0}
    (path := tmp_path / "px4.params").write_text(qgc_text(1, [(*p, "") for p in saved.items()]))
    config = configured("px4_x500", {"autopilot.parameter_file": str(path), "failsafe.jerk": 5.0})
    assert config.failsafe == Failsafe(take_over_time=1.1, braking=6, vertical_braking=2, jerk=5)


@pytest.mark.parametrize("timeout", [5.0, 60.0])
def test_a_long_timeout_is_warned_of_and_does_not_throw_a_hover_about(timeout):
    config, start = configured("px4_x500", {"px4.offboard_timeout": timeout}), (-3.0, 0.0, 2.5)
    noisy, safety = Conditions.draw(config.uncertainty, 0), SafetyFilter(config)
    pilot = Tracker(config, [])
    flight = fly(config, pilot, Motion.level(*start), duration=6.0, safety=safety, conditions=noisy)
    assert flight.speed.max() < 0.6
    assert Status.RELAXED not in flight.statuses
    assert f"PX4 may reach a wall in its {timeout:g} s" in " ".join(audit(config).warnings())


def test_a_take_over_time_that_no_room_can_be_left_for_is_refused():
    with pytest.raises(ConfigError, match="shorten its timeout"):
        configured("x500", {"failsafe.take_over_time": 2.0})


def test_the_launch_tells_the_node_the_braking_that_it_gives_px4(monkeypatch):
    config = configured("px4_x500", {"failsafe.vertical_braking": 1.0})
    assert px4_parameters(config, "gz", "gps", "px4")["MPC_ACC_HOR"] == 5.0
    monkeypatch.setenv("PX4_PARAM_MPC_JERK_AUTO", "2")
    assert "MPC_JERK_AUTO" not in px4_parameters(config, "gz", "gps", "px4")
    keys = {"failsafe.take_over_time": 0.35, "failsafe.braking": 5.0, "failsafe.jerk": 2.0}
    assert failsafe_keys(config) == keys
    assert failsafe_keys(replace(config, failsafe=None)) == {}
