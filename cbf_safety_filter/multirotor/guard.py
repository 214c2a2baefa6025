"""One step: the sample is judged, and then a tick is flown on what is believed, or flown blind."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.blind_tick import blind_tick
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.findings import Finding
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.sensing import causes
from cbf_safety_filter.multirotor.sensing.agreement import Agreement
from cbf_safety_filter.multirotor.sensing.checks import Sample
from cbf_safety_filter.multirotor.sensing.lateness import WINDOW, Lateness
from cbf_safety_filter.multirotor.sensing.mounting import at_centre
from cbf_safety_filter.multirotor.sensing.reckoning import reckon
from cbf_safety_filter.multirotor.sensing.screen import OUTSIDE, RESET_TIME
from cbf_safety_filter.multirotor.sensing.track import NO_DOUBTS, Situation, Track
from cbf_safety_filter.multirotor.tick import Answer, first_motors, tick
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motion import Motion, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import MEMORY, settled

_NO_ROOM_TIME = 0.5
"""Seconds for which the doubt may leave no room before a landing, so that a blip causes none."""
_CANNOT_LIFT = 0.75
"""The share of the weight under which a command leaves a vehicle on its legs."""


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

    def undated(self) -> Watch:
        """Forget all that rests on the ages being true to the motion."""
        track = self.track._replace(agreement=Agreement())
        return self._replace(track=track, lateness=self.lateness._replace(spin=None))


def guard(
    design: Design,
    projector: Projector,
    memory: Memory,
    watch: Watch,
    sample: Sample,
    age: float,
    elapsed: float,
    command: Array1 | None,
) -> tuple[Memory, Watch, Answer, dict[Finding, str]]:
    """Answer a command, given a sample that is said to be ``age`` seconds old."""
    before, lateness, window, obeyed, cramped = watch
    screen, behind, (measured, std) = design.screen, design.settings.delay + lateness[0], sample
    widest = 0.0 if std is None else max(std)

    # What can be believed?
    if design.sensor_offset and measured:
        measured = at_centre(measured, design.sensor_offset, before)
    track = measured and screen.pass_on(before, measured, age, elapsed, widest)
    if track is None:
        situation = _situation(design, memory, before, elapsed, behind, command)
        track = screen.weigh(before.older(elapsed, elapsed), measured, age, widest, situation)
    motion, age, _, _, silence, _, doubts = track
    found: dict[Finding, str] = {}
    if doubts is not NO_DOUBTS or silence:
        found.update(doubts.findings)
        if motion is None:
            memory = _restarted(design, memory)
            return memory, Watch(track), (design.airframe.idle, Status.GROUNDED, ""), found
        if is_lost(design, track):
            found[Finding.STATE_LOST] = f"none has been believed for {max(age, 0.0):.2f} s"
            memory, answer = blind_tick(design, projector, memory, elapsed)
            track = Track() if memory.phase.mode is Mode.START else track
            return memory, Watch(track, lateness._replace(spin=None)), answer, found
        if doubts.was_reset:
            memory, lateness = memory.after_jump(), lateness._replace(spin=None)
        # A prediction grows worse the harder the vehicle is flown, so a pilot gets no second try.
        if not obeyed and max(silence, doubts.unplaced) > screen.overdue:
            command = None if memory.phase.mode in (Mode.FLIGHT, Mode.RECOVERY) else command
    assert motion is not None

    # Is there room to fly?
    doubt, no_room = design.leeway.steady, ""
    if std is not None or doubt[0]:
        doubt, no_room = design.leeway.margin(std or (0.0, 0.0, 0.0), motion.position)
    cramped, airborne = cramped + elapsed if no_room else 0.0, memory.phase.mode in AIRBORNE
    if no_room:
        found[Finding.NO_ROOM] = no_room
        if airborne and cramped > _NO_ROOM_TIME:
            memory = memory._replace(phase=memory.phase.after(Event.LAND))
    if not airborne and memory.phase.mode in (Mode.GROUND, Mode.LANDED):
        if thrust_axis(motion.orientation)[2] < -0.5:
            found[Finding.IMPOSSIBLE_STATE] = causes.OVERTURNED
        if far := screen.outside(motion.position) > OUTSIDE:
            found[Finding.IMPOSSIBLE_STATE] = causes.far_cause(motion.position, screen.outside)
        if far or (no_room and not memory.phase.lifting):
            command = None

    # Fly the tick.
    ago = min(age, MEMORY) + behind
    memory, answer = tick(design, projector, memory, motion, ago, elapsed, doubt, command)

    # Are the states as young as they are said to be?
    window += elapsed
    if window - age >= WINDOW and not silence:
        lateness, memory = _timed(design, memory, lateness, motion, age, window - age)
        window = age
    if lateness[0]:
        found[Finding.LATE_STATE] = causes.late_cause(lateness.seconds, design.settings.delay)
    return memory, Watch(track, lateness, window, answer[1] is Status.PASSED, cramped), answer, found


def is_lost(design: Design, track: Track) -> bool:
    """Whether too long has gone by since a sample was believed."""
    timeout = design.settings.state_timeout + 0.5 * design.model.period
    return track.silence > timeout or track.doubts.unplaced > RESET_TIME + timeout


def _restarted(design: Design, memory: Memory) -> Memory:
    """Idle, and forget a flight that rested on one sample which the next did not bear out."""
    phase = memory.phase
    if phase.mode in AIRBORNE:
        phase = Phase().after(Event.LAND) if phase.is_landing else Phase()
    return Memory(phase, settled(design.model, design.airframe.idle, design.settings.delay), design.airframe.idle)


def _situation(
    design: Design,
    memory: Memory,
    track: Track,
    elapsed: float,
    behind: float,
    command: Array1 | None,
) -> Situation:
    motors, sent, least = memory.motors, memory.sent, _CANNOT_LIFT * design.airframe.weight
    if motors is None or sent is None:
        motors, sent = first_motors(design, memory.phase)
    # One sample does not show that a vehicle flies, if its pilot does not ask it to.
    airborne = memory.phase.mode in AIRBORNE
    asked = command is not None and sum(command.tolist()) >= least
    if not track.doubts.confirmed:
        resting = not asked
    else:
        resting = not airborne and sum(sent.tolist()) < least

    def predict(motion: Motion, start: float, end: float) -> Motion:
        ages = min(start, MEMORY) + behind, min(end, MEMORY) + behind
        disturbance = memory.estimate.disturbance
        return reckon(design.model, motors, sent, elapsed, disturbance, motion, *ages)

    if memory.descent is not None:
        reckoned = memory.descent.motion
        return Situation(airborne, resting, lambda *_: reckoned)
    return Situation(airborne, resting, predict)


def _timed(
    design: Design, memory: Memory, lateness: Lateness, motion: Motion, age: float, span: float
) -> tuple[Lateness, Memory]:
    if memory.motors is None or memory.phase.mode not in (Mode.FLIGHT, Mode.RECOVERY):
        return lateness._replace(spin=None), memory
    ago, estimate = age + design.settings.delay, memory.estimate
    after = design.lateness.follow(
        lateness, memory.motors, estimate.disturbance, motion.spin, ago, span
    )
    if after.seconds != lateness.seconds:
        memory = memory._replace(estimate=estimate.after_gap())
    return after, memory
