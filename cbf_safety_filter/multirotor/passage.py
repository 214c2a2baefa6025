"""Projects a command among moving obstacles: steps aside for them, and yields only to the room."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.constraints.traffic import Crowd
from cbf_safety_filter.multirotor.core.conditions import NO_TRAFFIC, Request
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.core.projection import Projector, Verdict
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.estimation.learnt import Learnt
from cbf_safety_filter.multirotor.modes.give_way import Passing
from cbf_safety_filter.multirotor.modes.safety_pilot import SafetyPilot
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.chains import VERTICAL
from cbf_safety_filter.multirotor.vehicle.motors import command_for, effective_thrusts

_MOST_PUSH = 3.0
"""Times A_3: the snap that is added for the obstacles, before the room's rows cut it down."""


class Scene(NamedTuple):
    """What is decided before a command is projected among obstacles."""

    crowd: Crowd
    learnt: Learnt
    pilot: SafetyPilot
    before: Passing
    may_step_aside: bool
    grounded: bool
    climb: float
    """The vertical speed to hold meanwhile."""


def project_among(
    design: Design,
    projector: Projector,
    scene: Scene,
    request: Request,
    placement: Placement,
    trusted: Array1,
    *,
    just_found: bool,
) -> tuple[Verdict | None, Passing]:
    """As ``Projector.project``. Where an obstacle and a limit conflict, the limit is kept."""
    crowd, learnt, pilot, before, may_step_aside, grounded, climb = scene
    ahead, states, lead_time = learnt.ahead, request.chains.states, learnt.delay + learnt.model.lag
    rows = design.traffic.rows(crowd, states, lead_time, grounded=grounded, sinking=climb < 0.0)
    request, detour = request._replace(traffic=rows), None
    if may_step_aside:
        holders = (design.tuned.fits[each] for each in design.clusters.around(states))
        detour = design.give_way.detour(crowd, ahead, holders, before.goal)
    if detour is not None:
        vx, vy = design.give_way.velocity(ahead, detour.goal)
        trusted = pilot.track(learnt, (vx, vy, climb))
        request = request._replace(command=trusted)
    verdict = projector.project(request, placement, trusted, crowd.names, just_found=just_found)
    if verdict is None:
        return None, before

    thrusts, status, active, cluster = verdict
    trapped_by = crowd.names[detour.obstacle] if detour and detour.hopeless else ""
    if thrusts is None:
        calm = trusted if detour else pilot.track(learnt, (0.0, 0.0, climb))
        pushed, worst = _pushed(design, request, calm)
        alone = request._replace(command=pushed, traffic=NO_TRAFFIC)
        verdict = projector.project(alone, placement, calm, just_found=True)
        assert verdict is not None
        thrusts, _, active, cluster = verdict
        status = Status.RELAXED
        if worst is not None:
            active = crowd.names[worst]
            trapped_by = (
                active if design.traffic.is_touching(crowd, worst, ahead.position) else trapped_by
            )
    elif detour is not None:
        status, active = Status.FILTERED, crowd.names[detour.obstacle]
    return (thrusts, status, active, cluster), Passing(detour and detour.goal, trapped_by)


def _pushed(design: Design, request: Request, command: Array1) -> tuple[Array1, int | None]:
    """Add to a command what the obstacles' rows lack. Return it, and any that lacks most."""
    model, chains, rows = request.model, request.chains, request.traffic
    thrusts = effective_thrusts(model, request.speeds, command)
    slack = rows[:, :-1] @ (chains.per_thrust @ thrusts + chains.drift) + rows[:, -1]
    push = np.maximum(-slack, 0.0) @ rows[:, :-1]
    most = _MOST_PUSH * design.tuned.tuning.horizontal.levels[2].authority
    push[:VERTICAL] *= most / max(float(np.hypot(*push[:VERTICAL])), most)
    push[VERTICAL] = min(push[VERTICAL], design.tuned.tuning.rise)
    change = np.linalg.pinv(chains.per_thrust) @ push
    worst = int(slack.argmin()) if slack.min() < 0.0 else None
    return command_for(model, request.speeds, thrusts + change), worst
