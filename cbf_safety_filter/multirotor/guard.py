"""One step: the sample is judged, and then a tick is flown on what is believed, or flown blind."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.multirotor.blind_tick import blind_tick
from cbf_safety_filter.multirotor.commands.nominal import Order
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.cruise import cruise
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.findings import Finding
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.obstacle import Obstacle
from cbf_safety_filter.multirotor.sensing import causes
from cbf_safety_filter.multirotor.sensing.agreement import Agreement
from cbf_safety_filter.multirotor.sensing.checks import Sample
from cbf_safety_filter.multirotor.sensing.lateness import WINDOW, Lateness
from cbf_safety_filter.multirotor.sensing.mounting import at_centre
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT, Estimate
from cbf_safety_filter.multirotor.sensing.screen import OUTSIDE, RESET_TIME
from cbf_safety_filter.multirotor.sensing.track import NO_DOUBTS, Doubts, Track
from cbf_safety_filter.multirotor.situation import situation
from cbf_safety_filter.multirotor.steering import ADRIFT, Helm, steer
from cbf_safety_filter.multirotor.tick import Answer, tick
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.model import Disturbance
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import MEMORY, impulse, settled

_NO_ROOM_TIME = 0.5
"""Seconds for which the doubt may leave no room before a landing, so that a blip causes none."""
_AGREES_WELL = 0.25
"""The share of the slip allowed that noise seldom passes."""
_YOUNG_FLIGHT = 0.5
"""Seconds in the air in which the trim is learnt so fast that any fault of the state is in it."""
_YOUNG_ON_BOARD = 1.0
"""Seconds in which that trim rings with a stiff autopilot, which would pass for a late state."""
_UNSEEN_SPIN = 2.0
"""The rad/s commanded in a gap at which a wrong inertia soon leaves a few degrees of error."""
_OVERTURNED = -0.5
"""The b_z of a standing vehicle under which its orientation is more likely to be misread."""
_FLOWN, _STANDING = (Mode.FLIGHT, Mode.RECOVERY), (Mode.GROUND, Mode.LANDED)


class Watch(NamedTuple):
    """What a filter remembers of its states."""

    track: Track = Track()
    lateness: Lateness = Lateness()
    window: float = 0.0
    """Seconds since the sample at which the lateness's window began."""
    obeyed: bool = True
    """The last command passed."""
    cramped: float = 0.0
    """Seconds for which the doubt has left no room."""
    sound: Estimate = NOTHING_LEARNT
    """What had been learnt when the twist last agreed well with the poses."""
    helm: Helm = ADRIFT

    def blinded(self, track: Track, memory: Memory) -> Watch:
        """Return the watch after a tick with no state. Once down, any state is a first one."""
        track = Track() if memory.phase.mode is Mode.START else track
        return Watch(track, self.lateness.after_gap())

    def undated(self) -> Watch:
        """Forget all that rests on the ages being true to the motion."""
        track = self.track._replace(agreement=Agreement())
        return self._replace(track=track, lateness=self.lateness.after_gap())


def guard(
    design: Design,
    projector: Projector,
    memory: Memory,
    watch: Watch,
    sample: Sample,
    age: float,
    elapsed: float,
    order: Order | None,
    obstacles: Sequence[Obstacle] = (),
) -> tuple[Memory, Watch, Answer, dict[Finding, str]]:
    """Answer an order, given a sample that is said to be ``age`` seconds old."""
    track, lateness, window, obeyed, cramped, sound, helm = watch
    (measured, std), behind = sample, design.settings.delay + lateness.seconds
    found: dict[Finding, str] = {}

    # What can be believed?
    if design.sensor_offset and measured:
        measured = at_centre(measured, design.sensor_offset, track)
    widest = 0.0 if std is None else max(std)
    if ordinary := measured and design.screen.pass_on(track, measured, age, elapsed, widest):
        track = ordinary
    else:
        now = situation(design, memory, track, elapsed, behind, order)
        track = design.screen.weigh(track.older(elapsed, elapsed), measured, age, widest, now)
    motion, age, _, _, silence, agreement, doubts = track
    if motion is None:
        idle = design.airframe.idle, Status.GROUNDED, ""
        return _restarted(design, memory), Watch(track), idle, {**doubts.findings}
    if doubts is not NO_DOUBTS or silence:
        found.update(doubts.findings)
        if is_lost(design, track):
            found[Finding.STATE_LOST] = f"none has been believed for {age:.2f} s"
            memory, answer = blind_tick(design, projector, memory, elapsed)
            return memory, watch.blinded(track, memory), answer, found
        if doubts.was_reset:
            memory, lateness = memory.after_jump(), lateness.after_gap()
        if doubts.angular.spread:
            slowed = memory.estimate._replace(slowing=design.observer.slowing_on_poses)
            memory = memory._replace(estimate=slowed)
        if doubts.linear.rough or doubts.angular.rough:
            memory = memory._replace(estimate=_unlearnt(memory.estimate, sound, doubts))
            lateness = Lateness() if doubts.angular.rough else lateness
        if not obeyed and memory.phase.mode in _FLOWN and _is_a_guess(design, memory, track):
            order = None  # A pilot who needs stopping gets no second try.

    # Is there room to fly?
    doubt, no_room = design.leeway.steady, ""
    if std is not None or doubt[0]:
        doubt, no_room = design.leeway.margin(std or ZERO, motion.position)
    cramped = cramped + elapsed if no_room else 0.0
    if no_room:
        found[Finding.NO_ROOM] = no_room
    if memory.phase.mode not in AIRBORNE:
        order = None if _must_stay_down(design, memory, motion, found) else order
    elif cramped > _NO_ROOM_TIME:
        memory = memory._replace(phase=memory.phase.after(Event.LAND))

    # Who else is about?
    crowd = None
    if obstacles:
        crowd, troubles = design.traffic.survey(obstacles, motion.position, design.give_way.horizon)
        found.update(troubles)
        # With no command, a first state would be taken for a vehicle that stands.
        if Finding.BAD_OBSTACLE in troubles and memory.phase.mode not in (Mode.START, Mode.UNSURE):
            order = None

    # Which thrusts does the order stand for?
    ago = min(age, MEMORY) + behind
    if type(order) is np.ndarray and not design.rate_loop.on_board:
        helm = Helm(None, order)
    else:
        memory, helm = steer(design, memory, helm, order, motion, ago, elapsed)

    # If the position drifts apart from the velocity, either may be the true speed.
    drift = math.hypot(agreement.drift[0], agreement.drift[1])
    inputs = design, projector, memory, motion, ago, elapsed, (*doubt, drift), helm.thrusts
    memory, answer = (cruise(*inputs) if crowd is None else None) or tick(*inputs, crowd)
    if crowd and (name := memory.course.passing.trapped_by):
        found[Finding.NO_WAY_OUT] = f"{name} is too near to escape within the limits; stop it"

    # Are the states as young as they are said to be?
    window += elapsed
    if window - age >= WINDOW and not silence:
        lateness, memory = _timed(design, memory, lateness, track, window - age)
        window = age
        slipping = agreement.linear.share > _AGREES_WELL or agreement.angular.share > _AGREES_WELL
        if not (slipping or doubts.linear.rough or 0.0 < memory.estimate.flown < _YOUNG_FLIGHT):
            sound = memory.estimate
    if lateness.seconds and lateness.is_proven:
        found[Finding.LATE_STATE] = causes.late_cause(lateness.seconds, design.settings.delay)
    obeyed = answer[1] is Status.PASSED
    return memory, Watch(track, lateness, window, obeyed, cramped, sound, helm), answer, found


def is_lost(design: Design, track: Track) -> bool:
    """Whether too long has gone by since a sample was believed."""
    timeout = design.settings.state_timeout + 0.5 * design.model.period
    return track.silence > timeout or track.doubts.unplaced > RESET_TIME + timeout


def _unlearnt(estimate: Estimate, sound: Estimate, doubts: Doubts) -> Estimate:
    """Take back the force, or the torque, that a wrong part of the twist has been taken for."""
    strength, wind, trim = estimate.disturbance
    if doubts.linear.rough:
        strength, wind = sound.steady_strength, sound.disturbance.wind
        estimate = estimate._replace(steady_strength=strength, velocity_error=ZERO)
    if doubts.angular.rough:
        trim = sound.steady_trim
        estimate = estimate._replace(steady_trim=trim, spin_error=ZERO)
    return estimate._replace(disturbance=Disturbance(strength, wind, trim))


def _is_a_guess(design: Design, memory: Memory, track: Track) -> bool:
    """Whether the believed state has gone unconfirmed for too long, for how hard it is flown."""
    overdue, silence = design.screen.overdue, track.silence
    if silence <= overdue or memory.motors is None:
        return track.doubts.unplaced > overdue
    _, (p, q, _), _ = impulse(memory.motors, silence, 0.0)
    return math.hypot(p, q) > _UNSEEN_SPIN


def _must_stay_down(
    design: Design, memory: Memory, motion: Motion, found: dict[Finding, str]
) -> bool:
    """Whether a vehicle that is not airborne may not take off. It adds to what has been found."""
    mode, low = memory.phase.mode, design.ground.is_under_floor(motion)
    if mode not in _STANDING and not (low and memory.phase.on_ground is not False):
        return False
    if design.screen.outside(motion.position) > OUTSIDE:
        found[Finding.IMPOSSIBLE_STATE] = causes.far_cause(motion.position, design.screen.outside)
        return True
    if thrust_axis(motion.orientation)[2] < _OVERTURNED:
        found[Finding.IMPOSSIBLE_STATE] = causes.OVERTURNED
    return Finding.NO_ROOM in found


def _restarted(design: Design, memory: Memory) -> Memory:
    """Idle, and forget a flight that rested on one sample which the next did not bear out."""
    phase = memory.phase
    if phase.mode in AIRBORNE:
        phase = Phase().after(Event.LAND) if phase.is_landing else Phase()
    return Memory(
        phase,
        settled(design.model, design.airframe.idle, design.settings.delay),
        design.airframe.idle,
    )


def _timed(
    design: Design, memory: Memory, lateness: Lateness, track: Track, span: float
) -> tuple[Lateness, Memory]:
    if memory.motors is None or track.sample is None or memory.phase.mode not in _FLOWN:
        return lateness.after_gap(), memory
    if design.rate_loop.on_board and memory.estimate.flown < _YOUNG_ON_BOARD:
        return lateness.after_gap(), memory
    ago, derived = track.age + design.settings.delay, track.doubts.angular.spread is not None
    trim = memory.estimate.trusted_trim()
    after = design.lateness.follow(lateness, memory.motors, trim, track.sample, derived, ago, span)
    if after.seconds != lateness.seconds:  # The lateness was taken for a torque.
        estimate = memory.estimate.after_gap()
        flown = 0.0 if estimate.flown < _YOUNG_FLIGHT else estimate.flown  # To learn it afresh.
        disturbance = estimate.disturbance._replace(trim=estimate.steady_trim)
        estimate = estimate._replace(disturbance=disturbance, flown=flown, spin_error=ZERO)
        memory = memory._replace(estimate=estimate)
    return after, memory
