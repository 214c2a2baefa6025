"""Who has control of a PX4 vehicle, and how it changes hands."""

import math

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from fake_px4 import DESCEND, HOLD, LAND, OFFBOARD, POSITION
from fake_ros import px4_msgs
from px4_rig import IN_THE_AIR, ON_PX4_CLOCK, Rig, flying, judged

from cbf_safety_filter import Status
from cbf_safety_filter.runtime.faults import ERRORS, Fault
from cbf_safety_filter.sim import Rammer, RandomThrusts

pytestmark = pytest.mark.usefixtures("messages")
anywhere = pytest.mark.parametrize("indoors", [False, True], ids=["outdoors", "indoors"])


def assert_stays_out(rig, seconds=12.0):
    """PX4 flies on alone, and once it has landed the node does not start again."""
    px4 = rig.px4
    assert px4.mode != OFFBOARD
    sent, flights = len(px4.motor_modes), len(px4.inherited)
    for _ in range(round(seconds * 10)):
        assert not rig.run(0.1)
        assert not (px4.armed and px4.mode == OFFBOARD)
    assert (len(px4.motor_modes), len(px4.inherited)) == (sent, flights)


def test_the_fake_returns_to_offboard_when_the_heartbeat_does():
    rig = flying()
    rig.kill_node()
    rig.run(0.2)
    assert rig.px4.mode == OFFBOARD
    rig.run(0.2)
    assert rig.px4.mode == HOLD
    rig.graph.send("/fmu/in/offboard_control_mode", heartbeat())
    rig.run(0.01)
    assert rig.px4.mode == OFFBOARD


def heartbeat():

    return px4_msgs().OffboardControlMode(direct_actuator=True)


def test_it_takes_over_a_hover_smoothly_and_gives_it_back():
    rig = flying()
    assert rig.px4.mode == OFFBOARD
    assert {result.status for result in rig.results} == {Status.PASSED}
    assert rig.call("release").success
    rig.run(1.0)
    assert rig.px4.mode == HOLD
    assert not rig.call("release").success
    assert ERRORS.isdisjoint(rig.faults())
    assert rig.call("offboard").success


@anywhere
@pytest.mark.parametrize("clock", [{}, ON_PX4_CLOCK], ids=["wall", "px4"])
@pytest.mark.parametrize("seconds", [0.27, 0.4, 1.0])
def test_after_a_stall_that_px4_may_have_noticed_it_stays_out(indoors, clock, seconds):
    rig = flying(clock, indoors=indoors)
    rig.stall(seconds)
    rig.run(0.3)
    assert rig.px4.modes[1:] == [OFFBOARD, LAND if indoors else HOLD]
    assert "stall" in rig.faults()[Fault.HANDED_OVER]
    assert_stays_out(rig)


@pytest.mark.parametrize("clock", [{}, ON_PX4_CLOCK], ids=["wall", "px4"])
@pytest.mark.parametrize("phase", [0.01, 0.02], ids=["one tick", "the next"])
def test_a_stall_in_the_middle_of_a_tick_sends_nothing_when_it_ends(clock, phase):
    rig = flying(clock)
    rig.run(phase)
    machine = rig.link._machine

    def slow_tick(*arguments):
        del machine.tick
        output = machine.tick(*arguments)
        with rig.frozen():
            rig.run(1.0)
        return output

    machine.tick = slow_tick
    rig.run(1.5)
    assert rig.px4.modes[1:] == [OFFBOARD, HOLD]


def test_the_hand_over_is_shown_until_the_node_is_asked_back():
    rig = flying()
    rig.stall(1.0)
    rig.run(5.0)
    rig.faults()
    assert "offboard" in rig.faults()[Fault.HANDED_OVER]
    assert rig.call("offboard").success
    rig.faults()
    assert rig.run(1.0)
    assert (rig.px4.mode, rig.faults()) == (OFFBOARD, {})


def test_a_stall_that_px4_sits_through_is_handed_over_too():
    rig = flying()
    rig.px4.offboard_loss_s = 1.0
    rig.stall(0.5)
    rig.run(0.15)
    assert (rig.px4.mode, rig.px4.intention) == (HOLD, HOLD)


def test_a_failsafe_sooner_than_configured_is_not_undone_for_long():
    rig = flying()
    rig.px4.offboard_loss_s = 0.03
    rig.stall(0.16)
    rig.run(0.2)
    assert Fault.HANDED_OVER in rig.faults()
    assert_stays_out(rig, 3.0)


def test_a_pilot_who_took_over_during_a_stall_is_not_overruled():
    rig = flying()
    rig.px4.switch(POSITION)
    rig.stall(1.0)
    rig.run(1.0)
    assert rig.px4.modes[1:] == [OFFBOARD, POSITION]


@anywhere
def test_a_restarted_node_does_not_take_the_vehicle_from_the_failsafe(indoors):
    rig = flying(indoors=indoors)
    rig.kill_node()
    rig.run(0.5)
    rig.start_node()
    assert_stays_out(rig)


def test_a_node_that_starts_while_another_program_flies_sends_nothing():
    rig = flying()
    rig.kill_node()
    rig.start_node()
    sent = len(rig.px4.commands), len(rig.px4.motor_modes)
    for _ in range(20):
        rig.graph.send("/fmu/in/offboard_control_mode", heartbeat())
        rig.run(0.05)
    assert (len(rig.px4.commands), len(rig.px4.motor_modes)) == sent


def test_a_pilot_who_switches_mode_keeps_control():
    rig = flying(ram=True)
    rig.px4.switch(POSITION)
    sent = len(rig.px4.commands), len(rig.px4.motor_modes)
    rig.run(1.0)
    rig.px4.sends_odometry = False
    rig.run(1.0)
    rig.interrupt()
    assert (len(rig.px4.commands), len(rig.px4.motor_modes), rig.px4.mode) == (*sent, POSITION)


def test_a_pilot_can_select_offboard_mode_on_the_radio_again_and_again():
    rig = Rig(IN_THE_AIR)
    for _ in range(2):
        rig.run(0.5)
        assert rig.px4.switch(OFFBOARD)
        assert rig.run(0.5)
        rig.px4.switch(POSITION)
    assert rig.px4.commands == []


@pytest.mark.parametrize("told", [True, False], ids=["by its flags", "only by its refusal"])
def test_release_where_px4_cannot_hold_makes_it_land(told):
    rig = Rig(IN_THE_AIR)
    rig.px4.global_position, rig.px4.unpublished = False, set() if told else {"failsafe_flags"}
    rig.run(0.1)
    rig.call("offboard")
    response = rig.call("release")
    rig.run(0.5)
    assert (rig.px4.mode, rig.px4.intention) == (LAND, LAND)
    assert response.success and "land" in response.message
    assert ((176, 1, 4, 3) in rig.px4.commands) != told
    assert_stays_out(rig)
    assert not rig.px4.armed


@pytest.mark.parametrize(("sticks", "mode"), [(True, POSITION), (False, LAND)])
def test_the_modes_to_hand_over_to_are_tried_in_the_users_order(sticks, mode):
    rig = flying({"px4.hand_over": ["hold", "position"]}, indoors=True)
    rig.px4.sticks = sticks
    assert rig.call("release").success
    assert rig.px4.intention == mode


@anywhere
def test_a_dropout_during_a_landing_leaves_px4_to_finish_it(indoors):
    rig = flying(indoors=indoors)
    rig.runner.safety.land()
    rig.run(1.0)
    rig.px4.connected = False
    rig.run(0.6)
    rig.px4.connected = True
    rig.run(0.1)
    assert_stays_out(rig)
    assert rig.px4.modes[1:3] == [OFFBOARD, LAND]
    assert (rig.px4.armed, rig.px4.plant.on_ground) == (False, True)


@pytest.mark.sweep
@pytest.mark.parametrize("how", ["release", "interrupt"])
@pytest.mark.parametrize("hostile", [Rammer, RandomThrusts])
@pytest.mark.parametrize("seed", range(3))
def test_px4_inherits_a_level_and_slow_vehicle(how, hostile, seed):
    rig = flying()
    rig.pilot = hostile(rig.config, seed=seed)
    rig.run(1.0 + 0.7 * seed)
    if how == "release":
        assert rig.call("release").success
    else:
        rig.interrupt()
    rig.run(2.0)
    (motion,) = rig.px4.inherited
    assert judged(rig.config, [motion]).tilt_deg[0] < 10.0
    assert math.hypot(*motion[3:6]) < 0.6
    assert math.hypot(*motion[10:13]) < 0.6
    assert (rig.px4.mode, rig.breaches()) == (HOLD, [])


@pytest.mark.parametrize("lost", ["commands_to_lose", "acks_to_lose"])
def test_lost_commands_and_answers_are_made_up_for(lost):
    rig = Rig(IN_THE_AIR)
    rig.run(0.1)
    for service, mode in [("offboard", OFFBOARD), ("release", HOLD)]:
        setattr(rig.px4, lost, 2)
        assert rig.call(service).success
        assert (rig.px4.mode, rig.px4.intention) == (mode, mode)


def test_if_px4_takes_no_command_its_failsafe_gets_the_vehicle():
    rig = flying()
    rig.px4.commands_to_lose = 1000
    rig.call("release")
    rig.run(0.5)
    assert (rig.px4.mode, rig.breaches()) == (HOLD, [])
    assert_stays_out(rig, 3.0)


@pytest.mark.parametrize("loss", ["silent", "nan", "invalid"])
def test_a_lost_state_is_handed_to_px4_at_once_and_not_taken_back(loss):
    rig = flying()
    px4 = rig.px4
    px4.sends_odometry, px4.valid = loss != "silent", loss != "invalid"
    px4.estimate_error[0] = math.nan if loss == "nan" else 0.0
    rig.run(rig.config.node.state_timeout + 0.03)
    assert px4.mode == (DESCEND if loss == "invalid" else HOLD)
    assert {Fault.STATE_LOST, Fault.HANDED_OVER} <= rig.faults().keys()

    px4.sends_odometry = px4.valid = True
    px4.estimate_error[0] = 0.0
    assert_stays_out(rig, 2.0)


def test_a_silent_status_is_handed_over_too():
    rig = flying()
    rig.px4.sends_status = False
    rig.run(2.1)
    assert rig.px4.mode == HOLD
    assert_stays_out(rig, 2.0)


def test_a_vehicle_on_the_ground_is_never_handed_to_a_mode_that_flies():
    rig = Rig()
    rig.pilot = lambda *_: [3.5] * 4
    rig.run(0.1)
    rig.call("arm")
    rig.run(2.0)
    assert not rig.px4.landed
    assert rig.call("release").success
    rig.run(4.0)
    assert (rig.px4.armed, max(motion.z for motion in rig.track)) == (False, 0.0)


def test_a_loop_that_raises_sends_no_heartbeat_and_closing_hands_over(monkeypatch):
    rig = flying()
    last = rig.px4.heartbeat_at
    monkeypatch.setattr(rig.runner.safety, "step", lambda *_, **__: 1 / 0)
    for _ in range(3):
        with pytest.raises(ZeroDivisionError):
            rig.run(0.01)
    assert rig.px4.heartbeat_at == last
    rig.link.close()
    rig.kill_node()
    rig.run(0.01)
    assert rig.px4.mode == HOLD


def test_a_controller_that_starts_while_another_program_flies_is_not_flown():
    rig = Rig(IN_THE_AIR)
    pilot, rig.pilot = rig.pilot, lambda *_: None
    for step in range(20):
        rig.graph.send("/fmu/in/offboard_control_mode", heartbeat())
        rig.px4.switch(OFFBOARD)
        rig.run(0.05)
        rig.pilot = pilot if step > 10 else rig.pilot
    assert (rig.px4.mode, rig.px4.commands, rig.px4.motor_modes) == (OFFBOARD, [], [])
