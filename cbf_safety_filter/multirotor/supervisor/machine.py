"""The modes of a flight, the events that change them, and the one table of transitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

from cbf_safety_filter.multirotor.supervisor.fall import Sink


class Mode(Enum):
    """Where a flight stands."""

    START = auto()
    """No state has been seen."""
    UNSURE = auto()
    """Still and idling where it might be flying: it is standing, unless it starts to fall."""
    GROUND = auto()
    TAKE_OFF = auto()
    """Clear of the ground, but not yet above the floor."""
    FLIGHT = auto()
    RECOVERY = auto()
    """Outside the safe set, and flown back by the backup controller."""
    LANDING = auto()
    LANDED = auto()
    """Down after a landing, and deaf to a pilot who still asks to fly."""
    BLIND = auto()
    """Descending with no state."""


class Event(Enum):
    """What can change the mode, in the manual's words."""

    SEEN_STANDING = "The first state is below the floor, or the user says that it stands"
    SEEN_IDLING = "The first state is still or slow, with an idle command or none"
    SEEN_FLYING = "Any other first state"
    UNSUPPORTED = "It starts to fall, or the command is no longer idle"
    SUPPORTED = "It has idled without falling"
    ROSE = "It has been asked to lift, and has risen from where it stood"
    SANK_BACK = "It is back where it stood, or the command has stayed low"
    CLEARED_FLOOR = "It is above the floor"
    COMMAND_LOST = "There is no command"
    LEFT_SAFE_SET = "It is outside the safe set, or upset"
    BACK_INSIDE = "It is well inside a safe set, and any upset has been braked"
    SEEMS_CARRIED = "It is still and idling, and seems carried or has jumped below the floor"
    LAND = "`land()`"
    THRUST_SPENT = "The thrust reserve is spent"
    RESUME = "`resume()`"
    TOUCHED_DOWN = "The descent has stopped with a bump, or stalled"
    FELL = "It falls just after it began to idle, or falls freely above the floor"
    PILOT_IDLED = "The command has stayed low"
    STATE_LOST = "`descend()`"
    STATE_BACK = "`step()`"
    MUST_BE_DOWN = "The descent has had time to reach the ground"


AIRBORNE = Mode.FLIGHT, Mode.RECOVERY, Mode.LANDING, Mode.TAKE_OFF, Mode.BLIND

TRANSITIONS: tuple[tuple[tuple[Mode, ...], Event, Mode | None], ...] = (
    ((Mode.START,), Event.SEEN_STANDING, Mode.GROUND),
    ((Mode.START,), Event.SEEN_IDLING, Mode.UNSURE),
    ((Mode.START,), Event.SEEN_FLYING, Mode.FLIGHT),
    ((Mode.UNSURE,), Event.UNSUPPORTED, Mode.FLIGHT),
    ((Mode.UNSURE,), Event.SUPPORTED, Mode.GROUND),
    ((Mode.GROUND,), Event.FELL, Mode.FLIGHT),
    ((Mode.GROUND,), Event.ROSE, Mode.TAKE_OFF),
    ((Mode.TAKE_OFF,), Event.SANK_BACK, Mode.GROUND),
    ((Mode.TAKE_OFF,), Event.CLEARED_FLOOR, Mode.FLIGHT),
    ((Mode.TAKE_OFF,), Event.COMMAND_LOST, Mode.LANDING),
    ((Mode.FLIGHT,), Event.LEFT_SAFE_SET, Mode.RECOVERY),
    ((Mode.RECOVERY,), Event.BACK_INSIDE, Mode.FLIGHT),
    ((Mode.FLIGHT, Mode.RECOVERY), Event.SEEMS_CARRIED, Mode.UNSURE),
    ((Mode.TAKE_OFF, Mode.FLIGHT, Mode.RECOVERY), Event.LAND, Mode.LANDING),
    ((Mode.TAKE_OFF, Mode.FLIGHT, Mode.RECOVERY), Event.THRUST_SPENT, Mode.LANDING),
    ((Mode.UNSURE, Mode.GROUND, Mode.LANDED), Event.LAND, Mode.LANDED),
    ((Mode.LANDING,), Event.RESUME, Mode.FLIGHT),
    ((Mode.LANDING,), Event.TOUCHED_DOWN, Mode.LANDED),
    ((Mode.LANDED,), Event.FELL, Mode.LANDING),
    ((Mode.LANDED,), Event.RESUME, Mode.GROUND),
    ((Mode.LANDED,), Event.PILOT_IDLED, Mode.GROUND),
    ((Mode.TAKE_OFF, Mode.FLIGHT, Mode.RECOVERY, Mode.LANDING), Event.STATE_LOST, Mode.BLIND),
    ((Mode.BLIND,), Event.STATE_BACK, None),
    ((Mode.BLIND,), Event.MUST_BE_DOWN, Mode.START),
)
"""From, on, to. None is the mode that was interrupted. Any other event leaves the mode as it is."""

_TARGETS = {(mode, event): to for modes, event, to in TRANSITIONS for mode in modes}


@dataclass(frozen=True)
class Phase:
    """A mode, with what has been seen since it began."""

    mode: Mode = Mode.START
    on_ground: bool | None = None
    land_at_once: bool = False
    """What the user has said before the first state."""
    interrupted: Phase | None = None
    """What a blind descent returns to. ``land`` and ``resume`` act on that meanwhile."""
    stood_at: float = 0.0
    lifting: bool = False
    """Whether the pilot has asked for enough thrust to leave the ground."""
    timer: float = 0.0
    free_strength: float = 0.0
    """The lift's strength when a landing last descended freely."""
    descended: float = 0.0
    slowed: float = 0.0
    """Seconds for which it descended at the full rate, and since it last did."""
    on_trial: float = 0.0
    """Seconds for which a vehicle that has been left to idle may yet prove to be in the air."""
    sink: Sink | None = None
    diverted: float = 0.0
    """Seconds for which a landing has been flying clear of an obstacle."""

    @property
    def is_landing(self) -> bool:
        """Whether a landing is under way or has just ended."""
        return (self.interrupted or self).mode in (Mode.LANDING, Mode.LANDED)

    def after(self, event: Event) -> Phase:
        """Return the phase that an event leads to."""
        if event in (Event.LAND, Event.RESUME):
            if self.mode is Mode.START:
                return replace(self, land_at_once=event is Event.LAND)
            if self.interrupted is not None:
                return replace(self, interrupted=self.interrupted.after(event))
        if (self.mode, event) not in _TARGETS:
            return self
        mode = _TARGETS[self.mode, event]
        if mode is None:
            return self.interrupted or self
        if mode is Mode.BLIND:
            return Phase(mode, interrupted=self)
        if mode is Mode.START:
            return Phase(on_ground=True, land_at_once=self.is_landing)
        if event in (Event.ROSE, Event.SANK_BACK):  # It is one attempt to take off throughout.
            return replace(self, mode=mode)
        if self.mode is Mode.UNSURE and event is Event.LAND:  # It may still be falling.
            return replace(self, mode=mode)
        return Phase(mode, stood_at=self.stood_at)
