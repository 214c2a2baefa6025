"""The filter's own programmes, with every row, against an exact solver."""

import daqp
import numpy as np
import pytest
from trials import VEHICLES, filtered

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


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["x500", "10 kg, weak"])
@pytest.mark.parametrize("osqp_alone", [False, True])
def test_each_answer_in_a_hostile_flight_is_the_exact_one_to_a_millinewton(
    name, osqp_alone, monkeypatch
):
    if osqp_alone:
        monkeypatch.setattr(Workspace, "corrections", -1)
    settings = shipped(name) if name == "x500" else VEHICLES[name]
    errors, relaxed, by_osqp = [], [], []

    def checked(self, programme, key, or_best=False, solve=Workspace.solve):
        solution = solve(self, programme, key, or_best=or_best)
        if solution is None:
            assert exact(programme, ease=-0.02) is None
        else:
            (relaxed if or_best else errors).append(np.abs(solution[0] - exact(programme)).max())
        return solution

    def counted(self, target, solve=Solver.solve, **options):
        by_osqp.append(target)
        return solve(self, target, **options)

    monkeypatch.setattr(Workspace, "solve", checked)
    monkeypatch.setattr(Solver, "solve", counted)
    drawn = Conditions.draw(settings.uncertainty, 1)
    start = random_start(settings.room, 1)._replace(qx=0.26, qy=0, qz=0, qw=0.966, wx=3.0)
    filtered(settings, RandomThrusts(settings, 1), start, 8.0, conditions=drawn)
    for speed in np.arange(2.0, 4.0, 0.1):  # The rows conflict just short of a recovery.
        too_fast = Motion.level(2.8, 0, 2)._replace(vx=float(speed))
        filtered(settings, Rammer(settings, goal=(30, 0, 2)), too_fast, 0.25)
    assert len(errors) > 800
    assert (len(by_osqp) >= len(errors)) == osqp_alone
    assert max(errors) < 1e-3
    if not osqp_alone:  # On a relaxed programme, OSQP may stop at its limit of iterations.
        assert max(relaxed) < 1e-3
