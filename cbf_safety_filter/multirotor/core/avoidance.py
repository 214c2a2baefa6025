"""Projects a command among moving obstacles: steps aside for them, and yields only to the room."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.barriers.conditions import NO_TRAFFIC, Request
from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.barriers.placement import Placement
from cbf_safety_filter.multirotor.barriers.projection import Projector, Verdict
from cbf_safety_filter.multirotor.control.backup import BackupController
from cbf_safety_filter.multirotor.control.give_way import Passing
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.model.chains import VERTICAL
from cbf_safety_filter.multirotor.model.motors import command_for, effective_thrusts
from cbf_safety_filter.multirotor.types import Status

_MOST_PUSH = 3.0
"""Times A_3: the snap that is added for the obstacles, before the room's rows cut it down."""


class Scene(NamedTuple):
    """What is decided before a command is projected among obstacles."""

    nearby: NearbyObstacles
    prediction: Prediction
    pilot: BackupController
    before: Passing
    may_step_aside: bool
    grounded: bool
    climb: float
    """The vertical speed to hold meanwhile."""


def project_among(
    parameters: Parameters,
    projector: Projector,
    scene: Scene,
    request: Request,
    placement: Placement,
    trusted: Array1,
    *,
    just_found: bool,
) -> tuple[Verdict | None, Passing]:
    """As ``Projector.project``. Where an obstacle and a limit conflict, the limit is kept."""
    nearby, prediction, pilot, before, may_step_aside, grounded, climb = scene
    ahead, states, lead_time = (
        prediction.ahead,
        request.chains.states,
        prediction.delay + prediction.model.lag,
    )
    rows = parameters.traffic.rows(
        nearby, states, lead_time, grounded=grounded, sinking=climb < 0.0
    )
    request, detour = request._replace(traffic=rows), None
    if may_step_aside:
        holders = (parameters.tuned.fits[each] for each in parameters.clusters.around(states))
        detour = parameters.give_way.detour(nearby, ahead, holders, before.goal)
    if detour is not None:
        vx, vy = parameters.give_way.velocity(ahead, detour.goal)
        trusted = pilot.track(prediction, (vx, vy, climb))
        request = request._replace(command=trusted)
    verdict = projector.project(request, placement, trusted, nearby.names, just_found=just_found)
    if verdict is None:
        return None, before

    thrusts, status, active, cluster = verdict
    trapped_by = nearby.names[detour.obstacle] if detour and detour.hopeless else ""
    if thrusts is None:
        calm = trusted if detour else pilot.track(prediction, (0.0, 0.0, climb))
        pushed, worst = _pushed(parameters, request, calm)
        alone = request._replace(command=pushed, traffic=NO_TRAFFIC)
        verdict = projector.project(alone, placement, calm, just_found=True)
        assert verdict is not None
        thrusts, _, active, cluster = verdict
        status = Status.RELAXED
        if worst is not None:
            active = nearby.names[worst]
            trapped_by = (
                active
                if parameters.traffic.is_touching(nearby, worst, ahead.position)
                else trapped_by
            )
    elif detour is not None:
        status, active = Status.FILTERED, nearby.names[detour.obstacle]
    return (thrusts, status, active, cluster), Passing(detour and detour.goal, trapped_by)


def _pushed(parameters: Parameters, request: Request, command: Array1) -> tuple[Array1, int | None]:
    """Add to a command what the obstacles' rows lack. Return it, and any that lacks most."""
    model, chains, rows = request.model, request.chains, request.traffic
    thrusts = effective_thrusts(model, request.speeds, command)
    slack = rows[:, :-1] @ (chains.per_thrust @ thrusts + chains.drift) + rows[:, -1]
    push = np.maximum(-slack, 0.0) @ rows[:, :-1]
    most = _MOST_PUSH * parameters.tuned.tuning.horizontal.levels[2].authority
    push[:VERTICAL] *= most / max(float(np.hypot(*push[:VERTICAL])), most)
    push[VERTICAL] = min(push[VERTICAL], parameters.tuned.tuning.rise)
    change = np.linalg.pinv(chains.per_thrust) @ push
    worst = int(slack.argmin()) if slack.min() < 0.0 else None
    return command_for(model, request.speeds, thrusts + change), worst
