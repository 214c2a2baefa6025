"""Arming, landing and disarming a PX4 vehicle, and rotors that stop."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from fake_px4 import OFFBOARD, POSITION
from px4_rig import IN_THE_AIR, Rig, flying, judged

from cbf_safety_filter import Status
from cbf_safety_filter.runtime.faults import ERRORS, Fault
from cbf_safety_filter.sim import Rammer, RandomThrusts, Tracker

pytestmark = pytest.mark.usefixtures("messages")


def armed(changes=None, **options):
    rig = Rig(changes=changes, **options)
    rig.run(0.1)
    assert rig.call("arm").success
    return rig


def test_the_motors_idle_through_the_spool_up_whatever_the_controller_asks():
    rig = Rig(changes={"vehicle.thrust_min": 0.5})
    rig.run(3.0)
    assert rig.call("arm").success
    rig.run(0.95)
    assert rig.px4.spool_up_peak == 0.0
    rig.run(4.0)
    assert rig.px4.spool_up_peak == 0.0
    assert rig.px4.plant.motion.z > 1.5


@pytest.mark.sweep
@pytest.mark.parametrize(
    "changes", [{}, {"vehicle.thrust_min": 0.5}, {"px4.thrust_range": [0.0, 8.5486]}], ids=str
)
@pytest.mark.parametrize("hostile", [Rammer, RandomThrusts])
def test_every_landing_ends_disarmed(changes, hostile):
    rig = armed(changes)
    rig.run(5.0)
    rig.pilot = hostile(rig.config, seed=1)
    rig.runner.safety.land()
    rig.run(10.0)
    assert (rig.px4.armed, rig.px4.plant.on_ground) == (False, True)
    heights = [motion.z for motion in rig.track[500:]]
    assert max(heights[heights.index(0.0) :]) < 0.001


def test_a_landed_vehicle_waits_for_px4_to_disarm_however_long_it_takes(monkeypatch):
    rig = flying()
    monkeypatch.setattr(rig.px4, "_detect_landing", lambda _: None)
    rig.pilot = lambda *_: [0.0] * 4
    rig.runner.safety.land()
    rig.run(15.0)
    assert "land detector" in rig.faults()[Fault.PX4_REFUSED]
    rig.pilot = Tracker(rig.config, [IN_THE_AIR])
    rig.run(2.0)
    assert (rig.px4.armed, rig.px4.control.max()) == (True, 0.0)
    rig.runner.safety.resume()
    rig.run(5.0)
    assert rig.px4.plant.motion.z > 1.5


def test_it_flies_again_after_a_landing():
    rig = armed()
    rig.run(4.0)
    rig.runner.safety.land()
    rig.run(10.0)
    assert not rig.px4.armed
    assert rig.call("arm").success
    rig.run(6.0)
    assert rig.px4.spool_up_peak == 0.0
    assert rig.px4.plant.motion.z > 1.5


def test_the_fake_disarms_a_hovering_vehicle_that_sends_no_thrust_setpoint():
    rig = Rig()
    rig.graph.listeners["/fmu/in/vehicle_thrust_setpoint"].clear()
    rig.run(0.1)
    rig.call("arm")
    rig.run(12.0)
    assert max(motion.z for motion in rig.track) > 1.9
    assert not rig.px4.armed


def test_a_vehicle_that_hovers_at_almost_no_throttle_is_not_taken_to_have_landed():
    rig = Rig(IN_THE_AIR, {"px4.thrust_curve": "linear", "px4.thrust_range": [0.0, 70.0]})
    rig.px4.motor_law = lambda control: 70.0 * control
    rig.run(0.1)
    rig.call("offboard")
    rig.run(10.0)
    assert rig.px4.control.max() < 0.09
    assert (rig.px4.armed, rig.px4.landed) == (True, False)


@pytest.mark.sweep
@pytest.mark.parametrize("height", [1.2, 3.5])
@pytest.mark.parametrize("seconds", [1.5, 3.0, 4.5])
def test_a_vehicle_that_was_killed_in_flight_stays_down_when_the_switch_is_released(
    height, seconds
):
    rig = flying()
    rig.pilot = Tracker(rig.config, [(-3.0, 0.0, height)])
    rig.run(4.0)
    rig.px4.killed = True
    rig.run(seconds)
    assert rig.px4.plant.on_ground
    rig.px4.killed = False
    for _ in range(400):
        assert rig.px4.control.max() == 0.0
        rig.run(0.01)
    assert "kill switch" in rig.faults()[Fault.NO_LIFT]
    assert not rig.px4.armed


@pytest.mark.sweep
@pytest.mark.parametrize("seconds", [0.1, 0.25, 0.35])
def test_a_kill_that_is_released_in_the_air_does_not_drop_the_vehicle(seconds):
    rig = flying()
    rig.pilot = Tracker(rig.config, [(-3.0, 0.0, 3.7)])
    rig.run(4.0)
    rig.px4.killed = True
    rig.run(seconds)
    rig.px4.killed = False
    rig.run(15.0)
    assert max(rig.px4.plant.touchdown_speeds, default=0.0) < 0.6


def test_a_kill_before_take_off_is_noticed_too():
    rig = armed()
    rig.px4.killed = True
    rig.run(4.5)
    rig.px4.killed = False
    rig.run(3.0)
    assert Fault.NO_LIFT in rig.faults()
    assert (rig.px4.armed, max(motion.z for motion in rig.track)) == (False, 0.0)


def test_a_vehicle_that_lies_on_its_back_is_idled_and_disarmed(monkeypatch):
    rig = flying()
    plant = rig.px4.plant
    plant.motion = plant.motion.level(-3.0, 0.0, 0.1)._replace(qx=1.0, qw=0.0)
    rig.px4.resets += 1  # No flight leads there in one tick.
    monkeypatch.setattr(
        plant, "advance", lambda step: setattr(plant, "time", plant.time + step) or plant.motion
    )
    rig.run(0.6)
    assert rig.px4.control.max() == 0.0
    assert "overturned" in rig.faults()[Fault.NO_LIFT]
    rig.run(2.0)
    assert not rig.px4.armed


@pytest.mark.sweep
@pytest.mark.parametrize("mass", [0.8, 1.25])
@pytest.mark.parametrize("hostile", [Rammer, RandomThrusts])
def test_no_hostile_flight_on_a_wrong_mass_is_taken_for_a_kill(mass, hostile):
    rig = armed({"vehicle.mass": 2.0643 / mass})
    rig.run(7.0)
    rig.pilot = hostile(rig.config, seed=2)
    rig.run(15.0)
    assert Fault.NO_LIFT not in rig.faults()
    assert judged(rig.config, rig.track[700:]).margins["floor_m"] > -0.3


def test_a_mode_switch_cancels_a_request_that_is_still_being_retried():
    rig = Rig(changes={"px4.auto_arm": True})
    rig.px4.may_arm = False
    rig.run(1.5)
    assert rig.px4.mode == OFFBOARD
    rig.px4.switch(POSITION)
    rig.px4.may_arm = True
    rig.run(7.0)
    assert (rig.px4.mode, rig.px4.armed) == (POSITION, False)


def test_auto_arm_waits_quietly_while_px4_boots_and_arms_only_once():
    rig = Rig(changes={"px4.auto_arm": True})
    px4 = rig.px4
    px4.connected = px4.valid = px4.may_arm = False
    for stage in ("connected", "valid", "may_arm"):
        rig.run(12.0)
        assert Fault.PX4_BOOTING in (faults := rig.faults())
        assert ERRORS.isdisjoint(faults)
        setattr(px4, stage, True)
    rig.run(0.6)
    assert px4.armed
    px4.disarm()
    rig.run(2.0)
    assert not px4.armed


def test_auto_arm_names_a_px4_that_never_becomes_ready():
    rig = Rig(changes={"px4.auto_arm": True})
    rig.px4.may_arm = False
    rig.run(62.0)
    assert "did not arm" in rig.faults()[Fault.PX4_REFUSED]


def test_auto_arm_never_seizes_a_vehicle_that_is_already_flying():
    rig = Rig(IN_THE_AIR, {"px4.auto_arm": True})
    rig.run(2.0)
    assert rig.px4.commands == []


@pytest.mark.parametrize(
    ("setting", "answer"),
    [(("may_arm", False), "rejected"), (("commands_to_lose", 1000), "no answer")],
)
def test_a_refusal_to_arm_is_reported_with_px4s_answer(setting, answer):
    rig = Rig()
    rig.run(0.1)
    assert rig.call("offboard").success
    setattr(rig.px4, *setting)
    response = rig.call("arm")
    assert not response.success
    assert "did not arm" in response.message
    assert answer in response.message
    assert Fault.PX4_REFUSED in rig.faults()


@pytest.mark.parametrize("place", [(-3.0, 0.0, 0.0), (30.0, 0.0, 0.0)], ids=["inside", "outside"])
@pytest.mark.parametrize("nominal", [[0.0] * 4, None])
def test_an_idling_vehicle_is_never_spun_up_even_if_its_estimate_is_above_the_floor(place, nominal):
    rig = Rig(place)
    rig.px4.estimate_error[2] = 1.5
    rig.pilot = lambda *_: nominal
    rig.run(0.1)
    assert rig.call("arm").success
    for _ in range(300):
        assert rig.run(0.01) == {Status.GROUNDED}
        assert rig.px4.control.max() == 0.0
