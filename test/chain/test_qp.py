import daqp
import numpy as np
import pytest

from cbf_safety_filter.qp.workspace import NearestPoint, Programme, Workspace


def exact(target, rows, lower):
    upper = np.full(len(lower), 1e30)
    answer, _, flag, _ = daqp.solve(np.eye(len(target)), -target, rows, upper, lower)
    return answer if flag > 0 else None


def test_osqp_matches_daqp_to_a_millinewton_and_agrees_on_infeasibility():
    rng, solver = np.random.default_rng(0), NearestPoint(4)
    solved = refused = 0
    for _ in range(600):
        count = rng.integers(1, 12)
        normals = rng.normal(size=(count, 4))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        rows = np.vstack([normals, np.eye(4), -np.eye(4)])
        lower = np.r_[normals.sum(axis=1) * 4.4 + rng.normal(-0.5, 2, count), [0.2] * 4, [-8.5] * 4]
        target, scale = rng.uniform(-2, 11, 4), 10.0 ** rng.uniform(-3, 4, len(lower))
        answer = solver.solve(target, rows * scale[:, None], lower * scale)
        if exact(target, rows, lower - 1e-3) is None:
            refused += 1
            assert answer is None
        elif exact(target, rows, lower + 1e-3) is not None:
            solved += 1
            assert answer == pytest.approx(exact(target, rows, lower), abs=1e-3)
    assert min(solved, refused) > 100


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_problem_that_is_not_finite_fails_and_the_next_is_solved(poison):
    solver = NearestPoint(2)
    assert solver.solve([0, 0], np.eye(2), [poison, 1]) is None
    assert solver.solve([0, 0], np.eye(2), [2, 1]) == pytest.approx([2, 1], abs=1e-5)


@pytest.mark.parametrize("size", [2, 4, 8])
def test_a_workspace_is_exact_whatever_its_last_active_set_was(size):
    """Each programme is unrelated to the last, and half have rows that span only a plane."""
    rng, workspace = np.random.default_rng(size), Workspace(size, size, 6, 1e-6, 1.4)
    solved = refused = 0
    for trial in range(400):
        normals = rng.normal(size=(12, 2 if trial % 2 else 4))
        normals = normals @ rng.normal(size=(normals.shape[1], size))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        rows = np.vstack([np.eye(size), -np.eye(size), normals])
        lower = np.r_[[-4.0] * 2 * size, rng.normal(-1.3, 1, 12)]
        target = rng.uniform(-6, 6, size)
        solution = workspace.solve(Programme(rows, lower, target), 0)
        if exact(target, rows, lower - 1e-3) is None:
            refused += 1
            assert solution is None
        elif exact(target, rows, lower + 1e-3) is not None:
            solved += 1
            assert solution[0] == pytest.approx(exact(target, rows, lower), abs=1e-3)
    assert min(solved, refused) > 30
