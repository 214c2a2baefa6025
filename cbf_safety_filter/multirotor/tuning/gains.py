"""Every gain and margin, derived from the vehicle, the timing, the limits and the uncertainty.

The gains are the paper's, written as A = gamma^2 / 2 (what a level may ask for) and k = A / epsilon
(its steepest slope). The A come from the top down, out of the torque and the tilt that are left in
the worst case. The k come from the time that prediction cannot be trusted to remove. The shares
below are pure numbers, the same for every vehicle; docs/tuning.md gives the reasoning.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from cbf_safety_filter.chain.gain_schedule import GainSchedule
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings, Uncertainty
from cbf_safety_filter.multirotor.tuning.gain_schedule import Recipe, run_up
from cbf_safety_filter.multirotor.tuning.gain_schedule import rest_values as rest_values
from cbf_safety_filter.multirotor.tuning.imbalance import (
    Imbalance,
    asked_imbalance,
    bearable_imbalance,
    least_load,
    least_tilting,
    one_rotors_tilting,
    yawing_per_hover,
)
from cbf_safety_filter.multirotor.tuning.imbalance import tuned_inertia_error as tuned_inertia_error

SIDES = 16
"""Speed, tilt and tilt rate are bounded by regular polygons inside their circles."""
INSCRIBED = math.cos(math.pi / SIDES)
NOISE_SIGMAS = 3.0
"""Standard deviations of noise that a margin allows for."""
DESCENT_SPEED = 0.4
"""m/s, in a landing: gentle on the legs, and clear of the noise in the velocity."""
DEEPEST_SINK, STEEPEST_RISE = 0.6 * GRAVITY, GRAVITY
"""The vertical accelerations allowed when level. Beyond them, the rotors have no torque at hand."""

_SLOPES = 0.55, 0.65, 1.0, 1.2
"""k_1 .. k_4, times the dead time."""
_LEAST_DEAD_PERIODS = 2.5
"""This keeps (k_3 + k_4) * period under one, so that no tick overshoots a barrier."""
_AGE_SHARE, DELAY_SHARE, LAG_SHARE = 0.5, 0.25, 0.2
"""The shares of each that are left as dead time after a prediction with a wrong model."""
_SHORTEST_DEAD_TIME, _LONGEST_DEAD_TIME = 0.01, 0.1
"""Seconds. Under the first, the slopes only amplify noise; past the second, it reacts too late."""
_STEEPEST_TILT_DEG = 50.0
"""x3 is g tan(tilt), so past this a small error in the attitude is a large one in x3."""
_YAW_UPSET = math.radians(1.2)
"""The error in the tilt that yawing on a weak motor may cause, over a dead time and a lag."""
_SNAP_SHARE = 0.8
"""A_3 over the snap at hand in the very worst case. Theorem 1 asks for no more than 1."""
_CORNER_SHARE = 0.45
"""A_3 over a balanced vehicle's snap. Two walls that meet at 45 degrees may then both press."""
_UNPROVED_SNAP = 1.25
"""A_3 over a balanced vehicle's snap, as a last resort: it breaks Theorem 1's hypothesis."""
_SNAP_PER_BANDWIDTH = 0.025
"""A_3 is at most this times the greatest x3 and k_4 squared."""
_SINK = 0.14
"""The share of the weight by which vertical thrust may fall short at full tilt."""
_RISE_SHARE, _MOST_RISE = 0.6, 0.25
"""It may exceed the weight by this share of the spare thrust, and by this share of the weight."""
_CLIMB_RESERVE = 0.1
"""The share of the weight that is kept, at full tilt and the worst mass, to stop a descent."""
_VERTICAL_SHARE = 0.7
"""The share of the vertical acceleration that braking, or one sigma of noise, may ask for."""
_WANTED_RISES, _NEEDED_RISES = 1.45, 0.83
"""Spare lift, in rises. The tilt is lowered in flight to keep the first, which leaves torque while
the floor brakes. An imbalance counts as covered if it leaves the second: the floor needs less."""
_LIFT_ON_BOARD = 1.12
"""So many times that lift is wanted behind an autopilot. Its integrator hides an imbalance, and its
mixer pays for a sudden torque with thrust."""
_LEAST_LOWERED_BRAKING = 0.8
"""m/s^2. The tilt is not lowered in flight beyond what leaves this much to brake with."""
_EARLY_CHANGE = 0.85
"""A gain set is given up at this share of the offset that it bears: it may be in mid-braking."""
_SPARE_BEYOND_WIND, _LEAST_SPARE = 0.03, 0.12
"""Shares of the greatest x3 that braking does not count on."""
_LEAST_BRAKING = 0.1
"""The share of the greatest x3, or of 1 m/s^2, that must be left to brake with."""
_ROBUSTNESS_SHARE = 0.75
"""The share of the x3 that braking leaves unused which absorbs errors in the acceleration."""
_JERK_MARGIN = 2.5
"""The bound on x4 clears A_2 by this many A_3 / k_4, or by A_2, so as not to hinder braking."""
_POSITION_NOISE_AS_SPEED, _VELOCITY_NOISE_AS_TILT = 0.2, 0.15
"""The most that one sigma may ask for: in m/s, and as a share of the greatest x3."""
_VERTICAL_SLOPE, _VERTICAL_SLOPE_RATIO = 0.45, 0.27
"""The vertical k_2 times the dead time, and k_1 over k_2."""
_LEAST_VERTICAL_ERROR = 1.0
"""m/s^2 of error that the floor and the ceiling allow for, however exact the model is."""
_YAW_SLOWER, _YAW_MARGIN = 3.0, 0.15
"""Yaw is weak, so its slope is this many times under k_4. Epsilon is this share of k * limit."""
_UPSET_DEG = 5.0
"""How far past the working tilt an upset begins. Noise and a wrong model give less."""
_YAW_BRAKING_SHARE = 0.5
"""The share of the yaw torque with which a spin is slowed, so that the rotors can still tilt."""
_LEAST_POSITION_MARGIN = 0.005
"""Metres kept from every wall even with no noise, for what happens between two ticks."""
_LEAST_TOP_SPEED = 0.25
"""The share of limits.speed that the margins must leave."""
_QUIET_POSITION, _LONGEST_AVERAGE = 0.02, 0.5
"""The estimator is counted on to average a position's noise down to these m, over these seconds."""


class UntunableError(Exception):
    """No safe tuning exists. The message gives the cause."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What the tuner chose. Lengths are in m, and times in s."""

    horizontal: Gains
    """Position, velocity, x3 and x4. The limits on speed and tilt use its upper levels."""
    gain_schedule: GainSchedule
    """A wall's tunings, from the hardest braking down. The one with the best margin flies."""
    floor: Gains
    ceiling: Gains
    yaw: Gains
    dead_time: float
    response_time: float
    """That and a motor lag: for how long an unknown torque tips the vehicle unopposed."""
    tilt_deg: float
    """The tilt that the filter allows: the limit, or less if the thrust cannot hold it."""
    speed: float
    acceleration: float
    jerk: float
    """The distances from the centre to a side of the polygons on velocity, x3 and x4."""
    yaw_rate: float
    sink: float
    rise: float
    """The vertical accelerations allowed at full tilt."""
    position_margin: float
    """Added to every wall, the floor and the ceiling, for noise."""
    tilting: float
    yawing: float
    """The angular accelerations that a balanced vehicle has at a hover, in the worst case."""
    snap: float
    """The snap to be had at a hover in every direction, in the worst case and out of balance."""
    most_snap: float
    """The share of that which a gain set may ask for."""
    mass_offset: float
    motor_mismatch: float
    """The imbalance that is covered, one or the other. A weak vehicle bears less than is asked."""
    motor_bias: float
    """The angular acceleration with which the weakest motor allowed for tips a hover."""
    yaw_times_bias: float
    """Yawing on a weak motor also tips, so yaw acceleration is kept to this over torque bias."""
    wanted_lift: float
    """The vertical thrust, in weights, that the tilt is lowered in flight to keep at hand."""
    least_tilt_deg: float
    """To what that lowers it at the worst mass, wind and imbalance."""
    least_acceleration: float
    """The bound on x3 is lowered no further than this."""

    @property
    def braking(self) -> float:
        """A_1: the greatest deceleration that the filter plans with before a wall."""
        return self.horizontal.levels[0].authority

    @property
    def least_upright(self) -> float:
        """The b_z under which the vehicle is upset."""
        return math.cos(math.radians(self.tilt_deg + _UPSET_DEG))

    @property
    def yaw_braking(self) -> float:
        """The most yaw acceleration that the filter asks for."""
        return _YAW_BRAKING_SHARE * self.yawing

    @property
    def rest_distance(self) -> float:
        """How far from a wall a vehicle that is pushed at it comes to rest."""
        return self.position_margin + min(
            rest_values(gain_set.levels)[0] for gain_set in self.gain_schedule
        )

    @property
    def top_speed(self) -> float:
        """The speed that can be held in any direction."""
        return self.speed - rest_values(self.horizontal.levels[1:])[0]

    @property
    def vertical_rest(self) -> tuple[float, float]:
        """How far from the floor, and from the ceiling, a vehicle that is pushed at it rests."""
        floor, ceiling = (rest_values(gains.levels)[0] for gains in (self.floor, self.ceiling))
        return self.position_margin + floor, self.position_margin + ceiling

    def schedule_across(self, width: float) -> GainSchedule:
        """Return the gain sets for a wall that has this much room before it."""
        *harder, gentlest = self.gain_schedule
        return (*(gain_set for gain_set in harder if run_up(gain_set) <= width), gentlest)

    def tilt_offset_borne(self, gain_set: Gains) -> float:
        """Return how far the bound on x3 may be lowered before a gain set brakes too hard."""
        unused = (self.braking - gain_set.levels[0].authority) / (1.0 - _SINK)
        return max(_EARLY_CHANGE * unused, _SPARE_BEYOND_WIND * self.acceleration)


def tune(settings: Settings, require: Callable[[Tuning], None] = lambda _: None) -> Tuning:
    """Return a tuning for which ``require`` raises no ``UntunableError``, or raise that.

    It is within Theorem 1's hypothesis if any such will do. The last resort is stiffer, and needs
    less room, but counts on more torque than there is in the worst case.
    """
    try:
        require(tuning := _tune(settings, proved=True))
    except UntunableError:
        require(tuning := _tune(settings, proved=False))
    return tuning


def _tune(settings: Settings, *, proved: bool) -> Tuning:
    airframe = Airframe(settings.vehicle)
    limits, uncertainty = settings.limits, settings.uncertainty
    dead_time = _dead_time(settings)
    tilt, headroom = _working_tilt(settings, airframe)
    acceleration = GRAVITY * math.tan(tilt) * INSCRIBED
    loads = 1.0 - uncertainty.mass_fraction, 1.0 + uncertainty.mass_fraction
    tilting, yawing = (
        min(pair) / (1.0 + tuned_inertia_error(settings))
        for pair in zip(*map(airframe.agility, loads), strict=True)
    )
    sink, rise = GRAVITY * _SINK, GRAVITY * min(_RISE_SHARE * headroom, _MOST_RISE)
    recipe = _recipe(settings, dead_time, acceleration)

    # An unbalanced vehicle gives up tilt in flight, so it need only have its lift at the least.
    wind = uncertainty.wind_acceleration / GRAVITY
    needed_spare = min(max(_NEEDED_RISES * rise / GRAVITY, _CLIMB_RESERVE), headroom - wind)
    spare_braking = max(recipe.braking - _LEAST_LOWERED_BRAKING, 0.0)
    least_acceleration = acceleration - spare_braking / (1.0 - _SINK)
    least_tilt = math.atan(least_acceleration / INSCRIBED / GRAVITY)
    needed_lift = (1.0 + needed_spare + wind) / math.cos(least_tilt)
    imbalance = _covered_imbalance(settings, airframe, needed_lift)
    wanted_lift = 1.0 + _WANTED_RISES * rise / GRAVITY
    wanted_lift *= _LIFT_ON_BOARD if settings.output == "rates" else 1.0
    upright = (wanted_lift + wind) / least_load(settings, airframe, imbalance)

    snap = GRAVITY * least_tilting(settings, airframe, imbalance)
    most_snap = min(_SNAP_SHARE * snap, _CORNER_SHARE * GRAVITY * tilting)
    if not proved:
        most_snap = _UNPROVED_SNAP * GRAVITY * tilting
    shared = replace(recipe, snap=min(recipe.snap, most_snap))
    if shared.jerk <= 0.0:
        raise UntunableError("the tilt limit leaves no acceleration in reserve for model error")
    horizontal = shared.gains
    gain_schedule, fourth = recipe.gain_schedule(most_snap), horizontal.levels[3]
    yaw_rate = math.radians(limits.yaw_rate_deg)
    yaw_slope = fourth.slope / _YAW_SLOWER
    response = dead_time + settings.vehicle.motor_time_constant
    tuning = Tuning(
        horizontal=horizontal,
        gain_schedule=gain_schedule,
        floor=_vertical_gains(settings, dead_time, rise),
        ceiling=_vertical_gains(settings, dead_time, sink),
        yaw=Gains.from_slopes([_YAW_MARGIN * yaw_rate * yaw_slope**2], [yaw_slope]),
        dead_time=dead_time,
        response_time=response,
        tilt_deg=math.degrees(tilt),
        speed=limits.speed * INSCRIBED,
        acceleration=acceleration,
        jerk=_jerk_bound(horizontal, gain_schedule[0]),
        yaw_rate=yaw_rate,
        sink=sink,
        rise=rise,
        position_margin=_LEAST_POSITION_MARGIN + NOISE_SIGMAS * uncertainty.position_noise,
        tilting=tilting,
        yawing=yawing,
        snap=snap,
        most_snap=most_snap,
        mass_offset=imbalance.mass_offset,
        motor_mismatch=imbalance.motor_mismatch,
        motor_bias=uncertainty.motor_mismatch * one_rotors_tilting(airframe),
        yaw_times_bias=_YAW_UPSET / response**2 * yawing_per_hover(airframe),
        wanted_lift=wanted_lift,
        least_tilt_deg=math.degrees(min(tilt, max(math.acos(min(upright, 1.0)), least_tilt))),
        least_acceleration=least_acceleration,
    )
    if tuning.top_speed < _LEAST_TOP_SPEED * limits.speed:
        raise UntunableError(
            f"limits.speed is {limits.speed:g} m/s, but this vehicle and timing need a margin of "
            f"{limits.speed - tuning.top_speed:.2f} m/s below it, which leaves too little to fly"
        )
    return tuning


def _covered_imbalance(settings: Settings, airframe: Airframe, lift: float) -> Imbalance:
    """Return what can be covered of the default imbalance. One that was stated must be, in full."""
    asked, covered = asked_imbalance(settings), bearable_imbalance(settings, airframe, lift)
    for key, wanted, most in zip(Imbalance._fields, asked, covered, strict=True):
        if most < wanted and getattr(settings.uncertainty, key) != getattr(Uncertainty, key):
            raise UntunableError(
                f"uncertainty.{key} is {wanted:g}, but with more than {most:.3g} the rotors "
                "cannot both carry the vehicle and steer it at the worst mass and wind"
            )
    return covered


def _dead_time(settings: Settings) -> float:
    """Return the period, plus the shares of age, delay and lag that a wrong model leaves."""
    periods = max(1.0 + _AGE_SHARE * settings.uncertainty.state_age_periods, _LEAST_DEAD_PERIODS)
    lag = settings.vehicle.motor_time_constant
    dead_time = periods / settings.rate + DELAY_SHARE * settings.delay + LAG_SHARE * lag
    if dead_time > _LONGEST_DEAD_TIME or settings.delay > _LONGEST_DEAD_TIME:
        raise UntunableError(
            f"the filter would react too late with rate {settings.rate:g} Hz, delay "
            f"{settings.delay:g} s and vehicle.motor_time_constant {lag:g} s"
        )
    return max(dead_time, _SHORTEST_DEAD_TIME)


def _working_tilt(settings: Settings, airframe: Airframe) -> tuple[float, float]:
    """Return the tilt to allow, and the share of the weight that is spare there at the worst."""
    uncertainty, vehicle = settings.uncertainty, settings.vehicle
    limit_deg = settings.limits.tilt_deg
    if airframe.least_load > (1.0 - uncertainty.mass_fraction) * (1.0 - 2.0 * _SINK):
        raise UntunableError(
            f"vehicle.thrust_min is {vehicle.thrust_min:g} N, which carries "
            f"{airframe.least_load:.0%} of the weight and leaves too little to descend and steer"
        )
    if airframe.most_load * math.cos(math.radians(limit_deg)) <= 1.0:
        raise UntunableError(
            f"limits.tilt_deg is {limit_deg:g}, but with a thrust/weight of "
            f"{airframe.most_load:.2f} the vehicle cannot hold its height at that tilt"
        )
    load = airframe.most_load / (1.0 + uncertainty.mass_fraction)
    needed = 1.0 + _CLIMB_RESERVE + uncertainty.wind_acceleration / GRAVITY
    if load <= needed:
        raise UntunableError(
            f"vehicle.thrust_max is {vehicle.thrust_max:g} N, and a thrust/weight of "
            f"{airframe.most_load:.2f} leaves nothing to steer with at the worst mass and wind"
        )
    allowed = math.radians(min(limit_deg, _STEEPEST_TILT_DEG))
    tilt = min(allowed - NOISE_SIGMAS * uncertainty.attitude_noise, math.acos(needed / load))
    return tilt, load * math.cos(tilt) - 1.0


def _recipe(settings: Settings, dead_time: float, acceleration: float) -> Recipe:
    """Return the horizontal chain as the timing allows it, whatever the rotors' torque."""
    uncertainty = settings.uncertainty
    wind = uncertainty.wind_acceleration
    spare = max(wind + _SPARE_BEYOND_WIND * acceleration, _LEAST_SPARE * acceleration)
    braking = acceleration * (1.0 - _SINK) - spare
    if braking < _LEAST_BRAKING * max(acceleration, 1.0):
        raise UntunableError(
            f"the tilt that limits.tilt_deg ({settings.limits.tilt_deg:g}) and the thrust allow "
            f"gives {max(acceleration, 0.0):.2f} m/s^2, too little to brake in an "
            f"uncertainty.wind_acceleration of {wind:g} m/s^2"
        )
    k1, k2, k3, k4 = (share / dead_time for share in _SLOPES)
    snap = _SNAP_PER_BANDWIDTH * acceleration * k4 * k4
    # A slope multiplies the noise of its state, which must not use up the next level's margin.
    k1 = min(k1, _POSITION_NOISE_AS_SPEED / (_filtered_position_noise(settings) + 1e-9))
    k2 = min(k2, _VELOCITY_NOISE_AS_TILT * acceleration / (uncertainty.velocity_noise + 1e-9))
    # The innermost loop must stay stable even if nobody says how old the states are.
    k4 = min(k4, settings.rate / (0.5 + uncertainty.state_age_periods))
    return Recipe(
        braking=braking,
        robustness_margin=_ROBUSTNESS_SHARE * (acceleration - braking),
        snap=snap,
        slopes=(k1, k2, min(k3, k4), k4),
    )


def _filtered_position_noise(settings: Settings) -> float:
    """Return about how much noise the estimator leaves in a position that comes with a velocity."""
    noise, period = settings.uncertainty.position_noise, 1.0 / settings.rate
    time = min(0.5 * period * (noise / _QUIET_POSITION) ** 2, _LONGEST_AVERAGE)
    if time < 2.0 * period:
        return noise
    wander = settings.uncertainty.velocity_noise * time
    return math.hypot(noise, wander) * math.sqrt(0.5 * period / time)


def _jerk_bound(shared: Gains, hardest: Gains) -> float:
    """Return a bound on x4 that clears all that a wall or the speed limit may ask of it."""
    _, second, third, fourth = shared.levels
    clearance = max(second.authority, _JERK_MARGIN * third.authority / fourth.slope)
    at_edge = hardest.levels[1].authority + hardest.levels[3].edge + fourth.edge
    return max(second.authority + clearance, at_edge)


def _vertical_gains(settings: Settings, dead_time: float, available: float) -> Gains:
    uncertainty = settings.uncertainty
    # One sigma of either noise must not ask for more acceleration than there is.
    slope = min(
        _VERTICAL_SLOPE / dead_time,
        math.sqrt(available / (_VERTICAL_SLOPE_RATIO * uncertainty.position_noise + 1e-9)),
        _VERTICAL_SHARE * available / (uncertainty.velocity_noise + 1e-9),
    )
    # At its edge, the last level absorbs an error in the acceleration of half its epsilon.
    error = GRAVITY * uncertainty.mass_fraction + uncertainty.wind_acceleration
    error = max(error, _LEAST_VERTICAL_ERROR)
    return Gains.from_slopes(
        [_VERTICAL_SHARE * available, 2.0 * error * slope], [_VERTICAL_SLOPE_RATIO * slope, slope]
    )
