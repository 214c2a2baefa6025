"""Words what a step did as the ``status`` and ``active`` of its result."""

from __future__ import annotations

from cbf_safety_filter.multirotor.core.constrain import Answer
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.supervisor import controllers as fly
from cbf_safety_filter.multirotor.supervisor.controllers import Manoeuvre
from cbf_safety_filter.multirotor.supervisor.modes import Constraints, Mode
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.supervisor.supervisor import Supervisor
from cbf_safety_filter.multirotor.types import Status

_ROOM_TO_FALL = 0.15
"""Metres inside every limit from which a vehicle that was wrongly left idling is caught."""
_BELOW_THE_FLOOR = Mode.START, Mode.UNSURE, Mode.GROUND, Mode.TAKE_OFF, Mode.LANDED
_RECOVERIES = fly.right, fly.level, fly.go_back, fly.brake


def status_of(
    parameters: Parameters,
    now: Situation,
    supervisor: Supervisor,
    wanted: Manoeuvre,
    answer: Answer,
) -> tuple[Status, str]:
    """Return what was done with the nominal command, and the limit that called for it."""
    mode, controller, active = supervisor.mode, supervisor.controller, wanted.cause or answer.active
    if mode is Mode.BLIND:
        return Status.FALLBACK, ""
    if mode is Mode.UNSURE and now.nominal is not None:
        if min(parameters.margins(now.motion).values()) > _ROOM_TO_FALL:
            return Status.FILTERED if active else Status.PASSED, active
    elif supervisor.constraints is Constraints.HOP and active:
        return answer.status, active  # Lift may have been added, which GROUNDED would deny.
    if mode in _BELOW_THE_FLOOR:
        return Status.GROUNDED, active
    if mode is Mode.RECOVERY or controller in _RECOVERIES:
        return Status.RECOVERING, active
    if controller is fly.obey or answer.status is Status.RELAXED:
        return answer.status, answer.active
    overruled = controller is fly.step_aside and mode is Mode.FLIGHT and now.nominal is not None
    return Status.FILTERED if overruled else Status.FALLBACK, active
