"""What the checks on the state remember, and what they are told of the flight."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from cbf_safety_filter.multirotor.findings import NONE_FOUND, Findings
from cbf_safety_filter.multirotor.sensing.agreement import Agreement
from cbf_safety_filter.multirotor.sensing.derivation import Spread
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Pair, Vector

UNKNOWN: Vector = math.nan, math.nan, math.nan
"""A part of the twist that was not given. Test for it with ``is``."""


class Trust(NamedTuple):
    """How one part of the twist is come by."""

    spread: Spread | None = None
    """None while it is taken as given."""
    owed: float = 0.0
    """The metres or radians over which it must agree with the poses before it is taken again."""
    errors: tuple[float, ...] = ()
    cause: str = ""
    rough: float = 0.0
    """Seconds for which the derived rate is still shedding the error that it began with."""


class Jump(NamedTuple):
    """A run of samples that agree with each other, but not with where the vehicle must be."""

    lasted: float
    wait: float
    """The seconds after which they are believed."""


class Doubts(NamedTuple):
    """All that is out of the ordinary. The default is an honest stream."""

    confirmed: bool = True
    """A sample has agreed with the one before it."""
    lively: bool = True
    """The pose has changed at some time, so that it means something when it repeats."""
    frozen: bool = False
    jump: Jump | None = None
    unplaced: float = 0.0
    """Seconds since a sample's position was last believed."""
    linear: Trust = Trust()
    angular: Trust = Trust()
    was_reset: bool = False
    """On this tick, the believed state has not come from the last by flying."""
    announced: bool = False
    """The estimator has said that it was reset."""
    findings: Findings = NONE_FOUND


NO_DOUBTS = Doubts()


class Track(NamedTuple):
    """The state that is believed, and the last sample, each with its age in seconds."""

    motion: Motion | None = None
    age: float = 0.0
    sample: Motion | None = None
    sample_age: float = 0.0
    silence: float = 0.0
    """Seconds since the believed state was last renewed."""
    agreement: Agreement = Agreement()
    doubts: Doubts = Doubts(confirmed=False, lively=False)

    def after_reset(self) -> Track:
        """Return a track that believes the next sample, wherever that is."""
        return self._replace(doubts=self.doubts._replace(announced=True))

    def older(self, elapsed: float, by: float) -> Track:
        """Return the track after a tick with no news, in which its ages are said to grow ``by``."""
        motion, age, sample, sample_age, silence, agreement, doubts = self
        if doubts.was_reset or doubts.unplaced:
            unplaced = doubts.unplaced and doubts.unplaced + elapsed
            doubts = doubts._replace(was_reset=False, unplaced=unplaced)
        return Track(
            motion, age + by, sample, sample_age + by, silence + elapsed, agreement, doubts
        )


class Situation(NamedTuple):
    """What the rest of the filter knows."""

    airborne: bool
    resting: bool
    """It is not airborne, and the rotors are not being asked to lift it."""
    learning: Pair
    """The bandwidths, in rad/s, at which forces and torques are being learnt from the twist."""
    predict: Callable[[Motion, float, float], Motion]
    """Carries a motion from one age to a lesser one, by the model and the commands sent."""
