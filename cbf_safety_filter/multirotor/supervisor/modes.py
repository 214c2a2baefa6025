"""The two things that the supervisor's table decides, besides whose command is flown."""

from enum import Enum, auto


class Mode(Enum):
    """Where a flight stands."""

    START = auto()
    """No state has been believed."""
    UNSURE = auto()
    """Idling where it might be flying: it is standing, unless it starts to fall."""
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


class Constraints(Enum):
    """Which barriers the command must pass, in the manual's words."""

    NONE = "None"
    TAKE_OFF = "All but the floor, with no lift added"
    HOP = "All but the floor, with enough lift added for torque"
    NO_FLOOR = "All but the floor"
    ALL = "All"
