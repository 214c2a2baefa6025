"""When to send PX4 what: the whole of the link's behaviour, free of ROS."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from cbf_safety_filter.quadrotor import Result
from cbf_safety_filter.ros.links.px4.drift import Drift
from cbf_safety_filter.ros.links.px4.thrust_curve import motor_commands
from cbf_safety_filter.ros.supervision.faults import Fault
from cbf_safety_filter.ros.supervision.sample import Sample
from cbf_safety_filter.ros.supervision.supervisor import Supervisor

_NAV_STATE_OFFBOARD = 14
_HEARTBEAT_S = 0.018
_STATUS_TIMEOUT_S = 2.0  # PX4 sends its status twice a second.
_LEAD_IN_S = 0.3  # PX4 refuses offboard mode until it has seen the heartbeat.
_RETRY_S = 0.5
_GIVE_UP_S = 5.0


class Command(Enum):
    """A VehicleCommand: its number, then its first three parameters."""

    OFFBOARD = (176, 1.0, 6.0, 0.0)
    HOLD = (176, 1.0, 4.0, 3.0)
    ARM = (400, 1.0, 0.0, 0.0)
    DISARM = (400, 0.0, 0.0, 0.0)
    """Never forced, so PX4 refuses it unless it too finds that the vehicle has landed."""


class Output(NamedTuple):
    """What to send on one tick."""

    heartbeat: bool = False
    motors: list[float] | None = None
    command: Command | None = None
    result: Result | None = None
    """What the motor commands came from, unless they only idle a disarmed vehicle."""


@dataclass
class Request:
    """A user's request to enter offboard mode, and perhaps to arm."""

    arm: bool
    since: float
    refusal: str | None = None
    """None while pending, then empty for success."""


class Px4Machine:
    """Takes control only in offboard mode, and gives it up the moment it cannot fly."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._options = supervisor, supervisor.options.px4
        self.armed = self.offboard = False
        self.landed: bool | None = None
        """PX4's land detector, which 1.15 does not publish."""
        self.system_id = 0
        self._nav_state: int | None = None
        self._estimate_valid = False
        self._drift = Drift()
        self._status_time = self._heartbeat_time = self._command_time = -math.inf
        self._request: Request | None = None
        self._auto_arm = self._options.auto_arm
        self._engaged = self._flying = self._just_armed = self._down = False
        self._handed_over = False
        """Holds until PX4 has left offboard mode, even if the state comes back first."""

    def on_status(self, armed: bool, nav_state: int, system_id: int) -> None:
        """Take a VehicleStatus."""
        self._status_time, self.system_id = self._supervisor.timeline.now, system_id
        if self._nav_state not in (None, nav_state) and nav_state != _NAV_STATE_OFFBOARD:
            self._settle("PX4's mode was changed by someone else")
        self._nav_state = nav_state
        self.on_control_mode(armed, nav_state == _NAV_STATE_OFFBOARD)

    def on_control_mode(self, armed: bool, offboard: bool) -> None:
        """Take a VehicleControlMode, which some versions send sooner than the status."""
        if self.offboard and not offboard:
            self._settle("PX4's mode was changed by someone else")
            self._engaged = self._handed_over = self._auto_arm = False
        if armed:
            self._auto_arm = False
        if not armed or not offboard:
            self._flying, self._just_armed = False, not armed
        self.armed, self.offboard = armed, offboard

    def on_estimate(self, valid: bool) -> None:
        """Take VehicleLocalPosition's verdict: PX4 sends odometry whether or not it is valid."""
        self._estimate_valid = valid

    def on_odometry(self, sample: Sample | None, stamp: float, resets: int) -> Sample | None:
        """Take a VehicleOdometry in the room's frame, or None if its frames were unknown.

        Return the state that the filter now has from it, or None if it was dropped.
        """
        if sample is None:
            self._supervisor.reject_state("PX4's odometry is in an unknown frame")
        elif not self._estimate_valid:
            self._supervisor.reject_state("PX4 has no valid local position")
        else:
            sample = self._drift.correct(sample, stamp, resets)
            self._supervisor.on_state(sample, stamp, resets)
        return sample if sample is self._supervisor.sample else None

    def ask(self, *, arm: bool) -> Request:
        """Ask for offboard mode. The request is settled within a few seconds."""
        self._settle("a newer request replaced it")
        request = self._request = Request(arm, self._supervisor.timeline.now)
        if trouble := self._trouble():
            self._settle(trouble)
        else:
            self._handed_over = False
        return request

    def release(self, cause: str) -> Command | None:
        """Stop flying, and return the command that makes PX4 take over, if it needs one."""
        self._settle(cause)
        command = Command.HOLD if self._engaged and self.armed else None
        self._handed_over |= self._engaged and self.armed
        self._engaged = self._flying = False
        return command

    def tick(self) -> Output:
        """Run one period."""
        supervisor = self._supervisor
        supervisor.observe()
        now = supervisor.timeline.now
        if trouble := self._trouble():
            # PX4 holds the last command until it has taken over, so leave it a level one.
            return self._hand_over(trouble, supervisor.safety.descend() if self._flying else None)
        if self._handed_over:
            return Output()
        if self._auto_arm and supervisor.nominal_fresh and self._request is None:
            self.ask(arm=True)
        # The mode may be entered from a radio or a ground station, but only with a controller.
        willing = self._engaged or self._request is not None or supervisor.nominal_fresh
        self._engaged = willing and self.offboard
        motors = result = None
        if self._engaged and self.armed:
            result = self._fly()
            if not supervisor.state_fresh:
                return self._hand_over("the filter refused the state", result)
            motors = self._motors(result)
        elif self._engaged:
            motors = [0.0] * 4  # PX4 would start the motors on whatever it was sent last.
        heartbeat = willing and now - self._heartbeat_time >= _HEARTBEAT_S
        if heartbeat:
            self._heartbeat_time = now
        return Output(heartbeat, motors, self._next_command(now), result)

    def _trouble(self) -> str:
        if self._supervisor.timeline.now - self._status_time > _STATUS_TIMEOUT_S:
            return "PX4's status does not arrive"
        if self._options.system_id not in (0, self.system_id):
            cause = f"px4.system_id is {self._options.system_id}, but PX4's is {self.system_id}"
            self._supervisor.faults.note(Fault.PX4_REFUSED, cause)
            return cause
        return "" if self._supervisor.state_fresh else "there is no valid state"

    def _fly(self) -> Result | None:
        if not self._flying:
            self._flying = True
            # Just after arming the vehicle is standing, whatever height the estimate has.
            on_ground = self._just_armed or self.landed
            self._supervisor.safety.reset(on_ground=on_ground)
            self._just_armed = self._down = False
        result, safety = self._supervisor.command(), self._supervisor.safety
        # The filter may listen to the controller again before PX4 agrees that it has landed.
        self._down = (self._down or safety.landing) and not safety.airborne
        return result

    def _motors(self, result: Result | None) -> list[float] | None:
        return None if result is None else motor_commands(result.thrusts.tolist(), self._options)

    def _hand_over(self, cause: str, last: Result | None) -> Output:
        command = self.release(cause)
        if command is not None:
            self._supervisor.faults.note(Fault.HANDED_OVER, cause)
        return Output(motors=self._motors(last), command=command)

    def _next_command(self, now: float) -> Command | None:
        request, wanted = self._request, None
        if request is not None:
            if self.offboard and (self.armed or not request.arm):
                self._settle("")
            elif now - request.since > _GIVE_UP_S:
                step = "arm" if self.offboard else "enter offboard mode"
                self._settle(f"PX4 did not {step}; its console gives the reason")
            elif now - request.since >= _LEAD_IN_S:
                wanted = Command.ARM if self.offboard else Command.OFFBOARD
        elif self._flying and self._down and self.landed is not False:
            wanted = Command.DISARM
        if wanted is None or now - self._command_time < _RETRY_S:
            return None
        self._command_time = now
        return wanted

    def _settle(self, refusal: str) -> None:
        if self._request is not None:
            self._request.refusal, self._request = refusal, None
            if refusal:
                self._supervisor.faults.note(Fault.PX4_REFUSED, refusal)
