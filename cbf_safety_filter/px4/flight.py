"""The motors of an armed vehicle, from when the filter takes them until it lets go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.config.thrust_curve import motor_commands
from cbf_safety_filter.multirotor import Result
from cbf_safety_filter.px4.autopilot import Autopilot
from cbf_safety_filter.px4.battery import Battery
from cbf_safety_filter.px4.commands import Command
from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.rotation import Vector
from cbf_safety_filter.runtime.runner import Runner

_FLYING_THROTTLE = 0.15
"""Clear of the 0.09 under which PX4's land detector takes a calm hover for a landing."""
_CLOCK_SLIP_S = 0.1
"""Added to the spool-up, which PX4 times on a clock that may be a little slow."""
_DISARM_RETRY_S = 0.5
_DISARM_PATIENCE_S = 5.0


class Motors(NamedTuple):
    """One tick's commands, each from 0 to 1."""

    commands: list[float]
    throttle: float
    """With rates, the thrust. Otherwise for PX4's land detector, which sees no motor command."""
    result: Result | None = None
    """What they came from, unless they only idle a disarmed vehicle."""
    rates: Vector = (0.0, 0.0, 0.0)
    """With ``output: rates``, forward-left-up."""


def idle(runner: Runner, result: Result | None = None) -> Motors:
    """Return PX4's own idle, which may be below ``vehicle.thrust_min``."""
    return Motors([0.0] * len(runner.safety.settings.vehicle.rotor_x), 0.0, result)


class Flight:
    """Waits for the spool-up, flies, and after any landing idles until PX4 has disarmed."""

    def __init__(self, runner: Runner, px4: Autopilot, battery: Battery) -> None:
        self._runner, self._px4, self._battery = runner, px4, battery
        self._spooled_at = px4.armed_at + runner.options.px4.spool_up_time + _CLOCK_SLIP_S
        # Just after arming the vehicle is standing, whatever height the estimate has.
        just_armed = runner.timeline.now <= self._spooled_at
        runner.safety.reset(on_ground=just_armed or px4.landed)
        self._px4_landed = px4.landed
        self._down_since = self._disarm_due = math.inf

    def step(self, *, obey: bool) -> Motors:
        """Run the filter for one period. Unless it is to ``obey`` the controller, it hovers."""
        runner, safety = self._runner, self._runner.safety
        was_down = self._down
        # PX4's land detector lags a take-off, so only a change to landed says anything.
        if self._px4.landed and self._px4_landed is False:
            safety.note_landed()
        self._px4_landed = self._px4.landed
        spooling = runner.timeline.now < self._spooled_at
        result = runner.command(obey=obey and not spooling and not was_down)
        if was_down and not safety.landing:
            safety.land()  # The filter would listen again after a while. PX4 has yet to disarm.
        if result is None or self._down or (spooling and not safety.airborne):
            return idle(runner, result)
        thrusts = result.thrusts.tolist()
        options, gain = runner.options.px4, self._battery.gain
        if (rates := result.rates) is not None:
            (throttle,) = motor_commands([max(rates.thrust, 0.0) / len(thrusts)], options, gain)
            roll, pitch, yaw = np.asarray(rates.angular_velocity, dtype=float).tolist()
            idling = not safety.airborne and max(thrusts) <= safety.settings.vehicle.thrust_min
            return Motors([], 0.0 if idling else throttle, result, (roll, pitch, yaw))
        commands = motor_commands(thrusts, options, gain)
        if safety.airborne:
            throttle = max(sum(commands) / len(commands), _FLYING_THROTTLE)
        else:
            idling = max(thrusts) <= safety.settings.vehicle.thrust_min
            throttle = 0.0 if idling else sum(commands) / len(commands)
        return Motors(commands, throttle, result)

    def disarm(self) -> Command | None:
        """Return the command to disarm, now and then, once PX4 agrees that the vehicle is down."""
        now = self._runner.timeline.now
        if not self._down:
            self._down_since = math.inf
            return None
        if self._down_since == math.inf:
            self._down_since = self._disarm_due = now
        if now - self._down_since > _DISARM_PATIENCE_S:
            cause = "its land detector has not seen the landing. Disarm by hand"
            self._runner.faults.note(Fault.PX4_REFUSED, f"PX4 did not disarm: {cause}")
        if self._px4.landed is False or now < self._disarm_due:
            return None
        self._disarm_due = now + _DISARM_RETRY_S
        return Command.DISARM

    @property
    def _down(self) -> bool:
        return self._runner.safety.landing and not self._runner.safety.airborne
