"""All that a filter remembers of its flight, as one value."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.barriers.offsets import Allowances
from cbf_safety_filter.multirotor.barriers.placement import Placement
from cbf_safety_filter.multirotor.control.give_way import CLEAR, Passing
from cbf_safety_filter.multirotor.control.rates import RatesCommand
from cbf_safety_filter.multirotor.control.setpoint import Loops
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, UncertaintyMargin, Vector
from cbf_safety_filter.multirotor.supervisor.blind import Descent
from cbf_safety_filter.multirotor.supervisor.machine import Phase
from cbf_safety_filter.multirotor.supervisor.reserve import UNSEEN, Reserve
from cbf_safety_filter.multirotor.supervisor.upset import Upset
from cbf_safety_filter.multirotor.types import NONE_FOUND, Findings


class Helm(NamedTuple):
    """How this tick's order became thrusts."""

    loops: Loops | None = None
    """Kept only from one setpoint to the next."""
    thrusts: Array1 | None = None
    rates: RatesCommand | None = None
    """What gives those thrusts exactly, if the order was above the rotors and nothing was cut."""
    clipped: bool = False
    """Whether the pilot's own numbers had to be cut to fit the rotors."""
    angular_velocity: Vector = ZERO
    """The body rates, half-way through the answer's period."""


class Course(NamedTuple):
    """What the last tick in the air left for the next."""

    uncertainty_margin: UncertaintyMargin = (0.0, 0.0, 0.0, 0.0)
    placement: Placement | None = None
    """None if the vehicle is to be looked for afresh."""
    spot: Vector | None = None
    """Where the backup controller is holding the vehicle."""
    allowances: Allowances = Allowances()
    upset: Upset | None = None
    reserve: Reserve = UNSEEN
    take_off_height: float | None = None
    """The floor through which the vehicle took off, in a room with furniture."""
    passing: Passing = CLEAR
    site: Vector | None = None
    """Where a landing must go before it descends."""

    def after_jump(self) -> Course:
        """Return what is still true once the state estimate has been reset."""
        return self._replace(placement=None, spot=None, passing=CLEAR)


class FilterState(NamedTuple):
    """A step takes one and returns the next. Its arrays are never written to."""

    phase: Phase
    estimate: EstimatorState
    applied: Applied
    """The command that has been in force since the last step."""
    seen: Motion | None = None
    torque_bias: Vector = ZERO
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
