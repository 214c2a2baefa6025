"""All that a filter remembers of its flight, as one value."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.commands.rates import RatesOrder
from cbf_safety_filter.multirotor.commands.setpoint import Loops
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.findings import NONE_FOUND, Findings
from cbf_safety_filter.multirotor.modes.blind import Descent
from cbf_safety_filter.multirotor.modes.give_way import CLEAR, Passing
from cbf_safety_filter.multirotor.modes.machine import Phase
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN, Reserve
from cbf_safety_filter.multirotor.modes.upset import Upset
from cbf_safety_filter.multirotor.outlook import Allowances
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Doubt, Motion, Vector


class Helm(NamedTuple):
    """How this tick's order became thrusts."""

    loops: Loops | None = None
    """Kept only from one setpoint to the next."""
    thrusts: Array1 | None = None
    rates: RatesOrder | None = None
    """What gives those thrusts exactly, if the order was above the rotors and nothing was cut."""
    clipped: bool = False
    """Whether the pilot's own numbers had to be cut to fit the rotors."""
    spin: Vector = ZERO
    """The body rates, half-way through the answer's period."""


class Course(NamedTuple):
    """What the last tick in the air left for the next."""

    doubt: Doubt = (0.0, 0.0, 0.0, 0.0)
    placement: Placement | None = None
    """None if the vehicle is to be looked for afresh."""
    spot: Vector | None = None
    """Where the filter's own pilot is holding the vehicle."""
    allowances: Allowances = Allowances()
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
    """A step takes one and returns the next. Its arrays are never written to."""

    phase: Phase
    estimate: EstimatorState
    applied: Applied
    """The command that has been in force since the last step."""
    seen: Motion | None = None
    trim: Vector = ZERO
    """The estimate's motion and torque bias at the last step."""
    course: Course = Course()
    helm: Helm = Helm()
    descent: Descent | None = None
    findings: Findings = NONE_FOUND
    """What is wrong with the thrust. It goes into each result."""
    cramped: float = 0.0
    """Seconds for which the position's doubt has left no room."""
    obeyed: bool = True
    """The last command passed."""
