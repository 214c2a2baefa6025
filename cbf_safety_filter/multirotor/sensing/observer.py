"""Learns the disturbances from how each state differs from its prediction.

There are two critically damped observers: one on velocity, and one on the body rates. The second
starts fast, since an imbalance can flip a vehicle in a fifth of a second. It then slows as a
least-squares fit over the flight would, until a wrong inertia no longer passes for a torque.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.compiler import Array1, compilable, floats, kernel
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.model import UNDISTURBED, Disturbance, Model
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Motion,
    Pair,
    Vector,
    clamp,
    distance,
)
from cbf_safety_filter.multirotor.vehicle.motors import Motors, held
from cbf_safety_filter.multirotor.vehicle.prediction import stride

_WEAKEST, _STRONGEST = 0.3, 1.8
"""The range of the lift's strength. Beyond it, something else carries or holds the vehicle."""
_LONGEST_GAP = 0.25
"""Seconds between two states beyond which nothing is learnt from their difference."""
_SAME_SAMPLE = 0.25
"""Periods within which two equal states are one sample, given twice."""
_STEADY_TIME = 4.0
"""Seconds over which the trim is averaged: longer than a manoeuvre."""
_FAST_TIME = 0.2
"""Seconds of flight before it slows, in which the rotors forget how they began."""
_SLOWING = 2.5
"""The torque observer's bandwidth times the time flown. A least-squares fit has about this."""
_STANDING_SLOWING = 0.25
"""The share of the effort's slowing that applies on the legs, where a false trim must go fast."""
_TRIM_DOUBT = 2.0
"""Twice the rad/s^2 that a wrong inertia can put into the steady trim, after a second of flight."""
_STRENGTH_TIME = 0.15
"""Seconds over which the lift's strength is averaged, against noise."""


class ObserverGains(NamedTuple):
    """The observers' bandwidths, the bounds on what they learn, and what counts as a jump."""

    force_bandwidth: float
    torque_bandwidth: float
    first_torque_bandwidth: float
    """Until the vehicle has left the ground."""
    time_per_effort: float
    effort_time: float
    """The seconds that the effort, squared, adds to its time constant; and how long they last."""
    slowing_on_poses: float
    """The seconds that it gains while the body rates are derived from the poses."""
    most_wind: float
    most_tilting_trim: float
    most_yawing_trim: float
    position_gate: float
    velocity_gate: float
    spin_gate: float
    timing_error: float


class Estimate(NamedTuple):
    """What has been learnt, and what the observers need in order to go on."""

    disturbance: Disturbance
    steady_trim: Vector
    """The trim averaged over seconds, free of what manoeuvres leak into it."""
    velocity_error: Vector
    spin_error: Vector
    last_ago: float
    """How long before the motors' "now" the last state was measured. NaN after a gap."""
    steady_strength: float
    flown: float
    """Seconds for which it has learnt in the air."""
    effort: float
    """The most tilting acceleration of late. A wrong lag or inertia passes part off as trim."""
    slowing: float = 0.0
    """Seconds to add to the trim's time constant for the next state, whose rates are noisier."""

    def after_gap(self) -> Estimate:
        """Return this estimate, set to learn nothing from the step to the next state."""
        return self._replace(last_ago=math.nan)

    def trusted_trim(self) -> Vector:
        """Return the steady trim, less any part that is too small to tell from none as yet.

        With no state to correct it, one rad/s^2 too much is 30 degrees in a second.
        """
        doubt = (_TRIM_DOUBT / max(self.flown, _FAST_TIME) ** 1.5) ** 4
        roll, pitch, yaw = (each**5 / (each**4 + doubt) for each in self.steady_trim)
        return roll, pitch, yaw

    def with_model_changed(self, disturbance: Disturbance) -> Estimate:
        """Return an estimate that goes on from this disturbance, under another model."""
        return NOTHING_LEARNT._replace(
            disturbance=disturbance,
            steady_trim=self.steady_trim,
            steady_strength=disturbance.strength,
            flown=self.flown,
        )


NOTHING_LEARNT = Estimate(UNDISTURBED, ZERO, ZERO, ZERO, math.nan, 1.0, 0.0, 0.0)


@kernel
def learn(
    model: Model,
    gains: ObserverGains,
    motors: Motors,
    sent: Array1,
    elapsed: float,
    estimate: Estimate,
    last: Motion,
    motion: Motion,
    ago: float,
) -> tuple[Motors, Estimate, bool]:
    """Let the command that was sent act, and compare a state from ``ago`` s back with the last.

    Returns the motors, the estimate, and whether the state has jumped.
    """
    motors = held(model, motors, sent, elapsed)
    disturbance, steady, velocity_error, spin_error, last_ago, strength, flown, effort, slowing = (
        estimate
    )
    last_ago += elapsed
    span, jumped = last_ago - ago, False
    if span < _SAME_SAMPLE * model.period and _are_equal(motion, last):
        ago = last_ago
    elif 0.0 < span < _LONGEST_GAP:
        expected = stride(model, motors, disturbance, last, last_ago, ago)
        jumped = _has_jumped(gains, motion, expected, span)
        if not jumped:
            velocity_error, force = _observe(
                velocity_error, motion.velocity, expected.velocity, span, gains.force_bandwidth
            )
            turning = math.hypot(expected.spin[0] - last.spin[0], expected.spin[1] - last.spin[1])
            # What the rotors have only just been asked for counts too, since the state may be late.
            _, lift, roll, pitch, _ = floats(motors.history[motors.newest])
            load, (x, y, _) = lift / GRAVITY, disturbance.trim
            turning = max(turning / span, math.hypot(roll + load * x, pitch + load * y))
            effort = max(turning, effort * (1.0 - span / gains.effort_time))
            early = early_bandwidth(gains, flown, effort, slowing)
            # A knock, or a glitch in the rates, is no trim.
            most = gains.spin_gate + (gains.most_tilting_trim + effort) * span
            spin = motion.spin if distance(motion.spin, expected.spin) < most else expected.spin
            spin_error, torque = _observe(
                spin_error, spin, expected.spin, span, max(early, gains.torque_bandwidth)
            )
            # The trim is per g of lift. Near an idle little is known of it, so it moves less.
            disturbance = _corrected(gains, disturbance, force, torque, max(load, 1.0))
            strength += min(span / _STRENGTH_TIME, 1.0) * (disturbance.strength - strength)
            flown += span
            share = min(span * max(early, 1.0 / _STEADY_TIME), 1.0)
            (a, b, c), (x, y, z) = steady, disturbance.trim
            steady = a + share * (x - a), b + share * (y - b), c + share * (z - c)
    elif not math.isnan(span):
        jumped = _has_jumped(gains, motion, last, abs(span))
    estimate = Estimate(
        disturbance, steady, velocity_error, spin_error, ago, strength, flown, effort, 0.0
    )
    return motors, estimate, jumped


@compilable
def early_bandwidth(gains: ObserverGains, flown: float, effort: float, slowing: float) -> float:
    """Return how fast the trim is learnt: slower with time, and with the torque in use."""
    per_effort = gains.time_per_effort * (1.0 if flown > 0.0 else _STANDING_SLOWING)
    slowing += max(flown - _FAST_TIME, 0.0) / _SLOWING + per_effort * effort * effort
    return 1.0 / (1.0 / gains.first_torque_bandwidth + slowing)


@compilable
def _are_equal(a: Motion, b: Motion) -> bool:
    moving_alike = a.velocity == b.velocity and a.spin == b.spin
    return moving_alike and a.position == b.position and a.orientation == b.orientation


@compilable
def _has_jumped(gains: ObserverGains, motion: Motion, expected: Motion, span: float) -> bool:
    slack = span + gains.timing_error
    travel = distance(motion.velocity, ZERO) * slack
    return (
        distance(motion.velocity, expected.velocity) > gains.velocity_gate + GRAVITY * slack
        or distance(motion.position, expected.position) > gains.position_gate + travel
    )


@compilable
def _observe(
    error: Vector, seen: Vector, expected: Vector, span: float, bandwidth: float
) -> tuple[Vector, Vector]:
    """Return the observer's remaining error, and the change to its estimate of the acceleration."""
    pole = math.exp(-bandwidth * span)
    keep, gain = pole * pole, (1.0 - pole) * (1.0 - pole) / span
    x = error[0] + seen[0] - expected[0]
    y = error[1] + seen[1] - expected[1]
    z = error[2] + seen[2] - expected[2]
    return (keep * x, keep * y, keep * z), (gain * x, gain * y, gain * z)


@compilable
def _corrected(
    gains: ObserverGains, disturbance: Disturbance, force: Vector, torque: Vector, load: float
) -> Disturbance:
    """Add the changes in the linear and the angular acceleration, within the bounds."""
    strength, wind, trim = disturbance
    roll, pitch, yaw = torque[0] / load, torque[1] / load, torque[2] / load
    roll, pitch = _within(gains.most_tilting_trim, trim[0] + roll, trim[1] + pitch)
    return Disturbance(
        clamp(strength * (1.0 + force[2] / GRAVITY), _WEAKEST, _STRONGEST),
        _within(gains.most_wind, wind[0] + force[0], wind[1] + force[1]),
        (roll, pitch, clamp(trim[2] + yaw, -gains.most_yawing_trim, gains.most_yawing_trim)),
    )


@compilable
def _within(radius: float, x: float, y: float) -> Pair:
    scale = radius / max(math.hypot(x, y), radius)
    return x * scale, y * scale
