"""All that is known at the start of a step, before anything is decided."""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.estimation.estimator import Estimator
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.supervisor.land.signs import GroundSigns
from cbf_safety_filter.multirotor.supervisor.modes import Constraints, Mode
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.types import Findings


@dataclass
class Observation:
    """The step fills it in. A monitor reads it, and never writes to it."""

    tuned: Tuned
    estimator: Estimator
    signs: GroundSigns
    """What the filter is built from."""

    elapsed: float
    estimate: EstimatorState
    motion: Motion
    """The estimate at the time of the last sample."""
    prediction: Prediction
    """The estimate at the time when this step's command will arrive."""
    lost: bool
    """There is no sample, or none has been believed for ``state_timeout``."""
    findings: Findings
    """What has been found wrong with the state and the obstacles."""

    nominal: Array1 | None
    """The nominal command as rotor thrusts, or None if there is none or the state is lost."""
    asked_to_fly: bool
    """Whether it asks for about the weight or more, whatever the state."""

    applied: Applied
    passed: bool
    mode: Mode
    constraints: Constraints
    landing: bool
    """What the last step sent, whether that was the nominal unchanged, and what it decided."""
