"""The filter's own programmes, with every row, against an exact solver."""

import daqp
import numpy as np
import pytest
from trials import VEHICLES, filtered

from cbf_safety_filter.multirotor.barriers.conditions import conditions
from cbf_safety_filter.multirotor.barriers.projection import Projector
from cbf_safety_filter.multirotor.barriers.recursion import evaluate
from cbf_safety_filter.multirotor.model.motors import effective_thrusts
from cbf_safety_filter.qp.active_set import OPTIMAL
from cbf_safety_filter.qp.solver import Solver
from cbf_safety_filter.qp.workspace import Workspace
from cbf_safety_filter.sim import Conditions, Motion, Rammer, RandomThrusts
from cbf_safety_filter.sim.fleet import shipped
from cbf_safety_filter.sim.scenarios import random_start


def exact(programme, ease=0.0):
    rows, lower, target = programme
    free = np.full(len(lower), 1e30)
    answer, _, flag, _ = daqp.solve(
        np.eye(len(target)), -target, rows, free, lower - ease, primal_tol=1e-9
    )
    return answer if flag > 0 else None


@pytest.mark.parametrize("name", ["x500", "10 kg, weak"])
@pytest.mark.parametrize("osqp_alone", [False, True])
def test_each_answer_in_a_hostile_flight_is_the_exact_one_to_a_millinewton(
    name, osqp_alone, monkeypatch
):
    if osqp_alone:
        monkeypatch.setattr(Workspace, "corrections", -1)
    settings = shipped(name) if name == "x500" else VEHICLES[name]
    errors, relaxed, by_osqp, recovering = [], [], [], []

    def checked(self, cluster, request, tried, finished=Projector._finished):
        outcome, _, thrusts, _, _ = offer = finished(self, cluster, request, tried)
        table = self._clusters.tables[cluster]
        barriers = table.recovering if recovering else table.barriers
        _, offsets = evaluate(barriers, request.chains.states)
        _, programme = conditions(table.inputs, offsets, request)
        if outcome == OPTIMAL:
            point = effective_thrusts(request.model, request.speeds, thrusts)
            errors.append(np.abs(point - exact(programme)).max())
        else:
            assert exact(programme, ease=-0.02) is None
        return offer

    def noted(self, request, placement, *rest, conclude=Projector._conclude):
        recovering[:] = [True] if placement.outside else []
        return conclude(self, request, placement, *rest)

    def checked_when_relaxed(self, programme, key, or_best, solve=Workspace.solve):
        solution = solve(self, programme, key, or_best=or_best)
        relaxed.append(np.abs(solution[0] - exact(programme)).max())
        return solution

    def counted(self, target, solve=Solver.solve, **options):
        by_osqp.append(target)
        return solve(self, target, **options)

    monkeypatch.setattr(Projector, "_finished", checked)
    monkeypatch.setattr(Projector, "_conclude", noted)
    monkeypatch.setattr(Workspace, "solve", checked_when_relaxed)
    monkeypatch.setattr(Solver, "solve", counted)
    drawn = Conditions.draw(settings.uncertainty, 1)
    start = random_start(settings.room, 1)._replace(qx=0.26, qy=0, qz=0, qw=0.966, wx=3.0)
    filtered(settings, RandomThrusts(settings, 1), start, 8.0, conditions=drawn)
    too_fast = Motion.level(2.8, 0, 2)._replace(vx=3.9)
    filtered(settings, Rammer(settings, goal=(30, 0, 2)), too_fast, 0.5)
    assert len(errors) > 800
    assert (len(by_osqp) >= len(errors)) == osqp_alone
    assert max(errors) < 1e-3
    if not osqp_alone:  # On a relaxed programme, OSQP may stop at its limit of iterations.
        assert max(relaxed) < 1e-3
