"""All that a filter remembers of its flight, as one value."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.findings import NONE_FOUND, Findings
from cbf_safety_filter.multirotor.modes.blind import Descent
from cbf_safety_filter.multirotor.modes.give_way import CLEAR, Passing
from cbf_safety_filter.multirotor.modes.machine import Phase
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN, Reserve
from cbf_safety_filter.multirotor.modes.upset import Upset
from cbf_safety_filter.multirotor.outlook import Belief
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT, Estimate
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Vector
from cbf_safety_filter.multirotor.vehicle.motors import Motors


class Course(NamedTuple):
    """What the last tick in the air left for the next."""

    belief: Belief | None = None
    placement: Placement | None = None
    """None if the vehicle is to be looked for afresh."""
    spot: Vector | None = None
    """Where the filter's own pilot is holding the vehicle."""
    drops: Vector = (0.0, 0.0, 0.0)
    """How far the floor is lowered, and the two values that ``lowered`` returns."""
    upset: Upset | None = None
    reserve: Reserve = UNSEEN
    perch: float | None = None
    """The floor through which the vehicle took off, in a room with furniture."""
    passing: Passing = CLEAR
    site: Vector | None = None
    """Where a landing must go before it descends."""

    def after_jump(self) -> Course:
        """Return what is still true once the state estimate has been reset."""
        return self._replace(placement=None, spot=None, passing=CLEAR)


class Memory(NamedTuple):
    """A tick takes one and returns the next. Its arrays are never written to."""

    phase: Phase
    motors: Motors | None = None
    sent: Array1 | None = None
    """Both are None before the first tick."""
    seen: Motion | None = None
    estimate: Estimate = NOTHING_LEARNT
    course: Course = Course()
    descent: Descent | None = None
    findings: Findings = NONE_FOUND
    """What is wrong with the vehicle. It goes into each result."""

    def after_jump(self) -> Memory:
        """Return what is still true once the state estimate has been reset."""
        return self._replace(estimate=self.estimate.after_gap(), course=self.course.after_jump())
