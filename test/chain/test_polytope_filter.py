"""Problem 3's filter, the paper's three tuning rules, and unions of clusters."""

from itertools import combinations
from math import nan, sqrt

import numpy as np
import polytope_trials as trials
import printed
import pytest
from scipy.optimize import linprog

from cbf_safety_filter.chain import (
    Ball,
    Box,
    Gains,
    InfeasibleError,
    Polytope,
    PolytopeFilter,
    UnionFilter,
    tune,
    tune_common_direction,
    tune_pairwise,
    tune_polytope,
    tune_prism,
)
from cbf_safety_filter.errors import ConfigError, StateError
from cbf_safety_filter.qp.least_squares import non_negative_fit

SQUARE = Polytope.from_vertices([(0, 0), (2, 0), (2, 2), (0, 2)])
GAINS = Gains((1.0, 4.0), (0.1, 0.1))


def filtered_problems(kind, seed):
    """Yield (walls, inputs, c, nominal, answer); the answer is None if the filter has none."""
    rng = np.random.default_rng(seed)
    for order in (1, 2, 3, 4) * 10:
        walls, inputs = trials.random_polygon(rng), trials.random_inputs(rng, kind)
        gains = tune_pairwise(walls, inputs, order, delta=0.1 * walls.inradius)
        safety = PolytopeFilter(walls, inputs, gains)
        reach = inputs.radius if kind == "ball" else 1.0
        for _ in range(10):
            x = trials.corner_state(rng, walls, gains, order)
            if x is None:
                continue
            c = trials.printed_c(walls, gains, x)
            assert safety.constraints(x)[1] == pytest.approx(c, rel=1e-6, abs=1e-7)
            nominal = rng.normal(size=safety.input_size) * reach * rng.choice([0.3, 2.0, 100.0])
            try:
                yield walls, inputs, c, nominal, safety.safe_input(x, nominal)
            except InfeasibleError:
                yield walls, inputs, c, nominal, None


def test_a_box_through_a_matrix_gives_the_exact_solvers_answer():
    for walls, box, c, nominal, answer in filtered_problems("box", 1):
        exact = printed.exact_nearest(nominal, *trials.box_rows(walls, box, c))
        assert (answer is None) == (exact is None)
        if exact is not None:
            assert answer == pytest.approx(exact, abs=1e-4 + 1e-5 * np.linalg.norm(nominal))
            rows = walls.normals @ box.matrix
            assert (rows @ answer + c >= -2e-5 * np.linalg.norm(rows, axis=1)).all()
            assert (box.lower <= answer).all()
            assert (answer <= box.upper).all()


def test_a_ball_is_solved_as_a_ball():
    """The answer meets the optimality conditions of the round constraint itself."""
    on_both = 0
    for walls, ball, c, nominal, answer in filtered_problems("ball", 2):
        assert (answer is not None) == trials.feasible(walls, ball, c)
        if answer is None:
            continue
        spare = np.append(walls.normals @ answer + c, ball.radius - np.linalg.norm(answer))
        assert spare.min() >= -1e-9 * ball.radius
        assert spare[-1] >= -1e-14 * ball.radius
        active = spare < 1e-8 * ball.radius
        inward = np.vstack([np.vstack([walls.normals, -answer / ball.radius])[active], [0, 0]])
        # Any weights that are not negative prove optimality, however they were found.
        weights = np.maximum(non_negative_fit(inward.T, answer - nominal), 0.0)
        residual = inward.T @ weights - (answer - nominal)
        assert np.linalg.norm(residual) <= 1e-8 * (ball.radius + np.hypot(*nominal))
        on_both += active[-1] and active[:-1].any()
    assert on_both > 20


@pytest.mark.parametrize("kind", ["ball", "box"])
def test_a_needle_shaped_room_and_a_wild_nominal_still_get_a_safe_answer(kind):
    rng = np.random.default_rng(4)
    for order in (2, 3, 4, 5) * 2:
        walls, inputs = trials.random_polygon(rng, 1000), trials.random_inputs(rng, kind)
        gains = tune_polytope(walls, inputs, order, delta=0.2 * walls.inradius)
        safety = PolytopeFilter(walls, inputs, gains)
        reach = inputs.radius if kind == "ball" else 1.0
        for size in (0.3, 3.0, 1e3, 1e9) * 2:
            x = trials.corner_state(rng, walls, gains, order)
            u = safety.safe_input(x, rng.normal(size=safety.input_size) * size * reach)
            b, c = safety.constraints(x)
            assert (b @ u + c >= -2e-5 * reach * np.linalg.norm(b, axis=1)).all()


@pytest.mark.parametrize("size", [2.0, 1e6, 1e300])
def test_a_wall_and_the_ball_meet_where_geometry_says(size):
    safety = PolytopeFilter(Polytope([[1, 0]], [0]), Ball(1.0), GAINS)
    x = [[1.0, 0.0], [-0.899, 0.0]]
    push = -safety.constraints(x)[1][0]
    assert 0.0 < push < 1.0
    assert safety.safe_input(x, [-size, size]) == pytest.approx([push, sqrt(1 - push**2)], abs=1e-5)


@pytest.mark.parametrize("inputs", [Ball(1.0), Box([-1, -1], [1, 1])])
def test_a_safe_nominal_is_returned_unchanged_and_a_hopeless_state_is_reported(inputs):
    safety = PolytopeFilter(SQUARE, inputs, GAINS)
    assert safety.safe_input([[1, 1], [0, 0]], [0.1, -0.3]).tolist() == [0.1, -0.3]
    assert safety.margin([[0.1, 1], [-9, 0]]) < 0.0
    with pytest.raises(InfeasibleError):
        safety.safe_input([[0.1, 1], [-9, 0]], [0, 0])


def reach_along(inputs, direction):
    """The most times the direction that an input can give."""
    if isinstance(inputs, Ball):
        return inputs.radius / np.linalg.norm(direction)
    return -linprog(
        [0] * len(inputs.lower) + [-1],
        A_eq=np.column_stack([inputs.matrix, -direction]),
        b_eq=0.0 * direction,
        bounds=[*zip(inputs.lower, inputs.upper, strict=True), (None, None)],
        method="highs",
    ).fun


@pytest.mark.parametrize("kind", ["ball", "box"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_common_direction_keeps_an_open_corner_feasible(kind, dimension):
    rng = np.random.default_rng(dimension)
    for order in (2, 3, 4, 5):
        normals = np.column_stack([rng.uniform(0.05, 1, 4), rng.normal(size=(4, dimension - 1))])
        walls = Polytope(normals @ trials.rotation(rng, dimension), rng.normal(size=4))
        inputs = trials.random_inputs(rng, kind, dimension)
        gains = tune_common_direction(walls, inputs, order, eta=1e-6)
        demands = np.array([one.gamma[-2] ** 2 / 2 for one in gains])
        assert trials.feasible(walls, inputs, -demands)
        # The rule spends all the input that there is along its direction, and no more.
        away = printed.exact_nearest(np.zeros(dimension), walls.normals, np.ones(len(walls)))
        assert demands == pytest.approx(reach_along(inputs, away) * walls.normals @ away, rel=1e-3)
        if kind == "ball":  # A box may reach further in another direction.
            assert not trials.feasible(walls, inputs, -1.001 * demands)
        assert trials.failures(rng, walls, inputs, gains, 15) == 0


@pytest.mark.parametrize("kind", ["ball", "box"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_turned_prism_is_feasible_at_its_corners(kind, dimension):
    rng = np.random.default_rng(dimension)
    for order in (2, 3, 4, 5):
        axes = trials.rotation(rng, dimension)
        walls = Polytope(np.vstack([axes, -axes]), rng.uniform(0.2, 5, 2 * dimension))
        inputs = trials.random_inputs(rng, kind, dimension)
        gains = tune_prism(walls, inputs, order, eta=0.01)
        assert trials.failures(rng, walls, inputs, gains, 15) == 0


def test_a_prisms_axes_must_share_a_ball():
    def axis(limit):
        return tune([0, -np.inf], [2, np.inf], (-limit, limit))

    assert tune_prism(SQUARE, Ball(1.0), 2)[0].gamma == pytest.approx(axis(sqrt(0.5)).gamma)
    assert tune_prism(SQUARE, Box([-1, -3], [1, 3]), 2)[0].gamma == pytest.approx(axis(3).gamma)
    assert trials.failures(np.random.default_rng(0), SQUARE, Ball(0.6), axis(1.0), 200) > 0


def test_the_pairwise_rule_is_met_and_is_tight():
    rng = np.random.default_rng(5)
    for order in (2, 3, 4, 5):
        walls, box = trials.random_polygon(rng), trials.random_inputs(rng, "box")
        gains = tune_pairwise(walls, box, order, delta=0.1 * walls.inradius, eta=1e-9)
        limits = [*zip(box.lower, box.upper, strict=True), (None, None)]
        pushes = [
            -linprog(
                [0] * len(box.lower) + [-1],
                np.column_stack([-np.array(pair) @ box.matrix, [1, 1]]),
                [0, 0],
                bounds=limits,
            ).fun
            for pair in combinations(walls.normals, 2)
        ]
        assert gains.gamma[-2] ** 2 / 2 + gains.epsilon[-1] == pytest.approx(min(pushes))


def test_the_pairwise_rule_does_not_stop_three_walls_conflicting():
    walls = Polytope.from_vertices([(0, -1), (20, 0), (0, 1)])
    gains = tune_pairwise(walls, Ball(1.0), 3, delta=0.5)
    assert trials.failures(np.random.default_rng(0), walls, Ball(1e9), gains, 200) > 0


def test_a_union_takes_the_nearest_answer_among_the_clusters_that_hold_the_state():
    wide = Polytope.from_vertices([(1, 0), (9, 0), (9, 1), (1, 1)])
    left, right = (PolytopeFilter(walls, Ball(9.0), GAINS) for walls in (SQUARE, wide))
    union = UnionFilter([left, right])
    both = [[1.8, 0.8], [0.0, 0.0]]
    for nominal, chosen, other in (([4, 0], right, left), ([0, 4], left, right)):
        answer = union.safe_input(both, nominal)
        assert answer == pytest.approx(chosen.safe_input(both, nominal), abs=1e-4)
        assert answer != pytest.approx(other.safe_input(both, nominal), abs=0.1)
    only_left, neither = [[1.8, 1.02], [0.0, 0.0]], [[1.995, 1.5], [0.0, 0.0]]
    assert union.margin(only_left) > 0.0 > union.margin(neither)
    for x in (only_left, neither):
        assert union.safe_input(x, [8, -2]) == pytest.approx(left.safe_input(x, [8, -2]), abs=1e-4)
    with pytest.raises(InfeasibleError):
        union.safe_input([[-50, 0], [0, 0]], [0, 0])


def test_vertices_may_run_either_way_and_normals_need_not_be_unit():
    assert Polytope.from_vertices([(0, 0), (0, 3), (4, 0)]).inradius == pytest.approx(1.0)
    assert Polytope([[5, 0], [0, 2], [-3, -4]], [0, 0, 12]).inradius == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Polytope([[0, 0]], [1]), "normal 0"),
        (lambda: Polytope([[1, 0]], [1, 2]), "offsets"),
        (lambda: Polytope([[1, nan]], [1]), "normals"),
        (lambda: Polytope.from_vertices([(0, 0), (4, 0), (1, 1), (0, 4)]), "convex"),
        (lambda: Polytope.from_vertices([(0, 0), (1, 0), (2, 0)]), "convex"),
        (lambda: Polytope.from_vertices([(0, 0), (1, 0), (0, 1)] * 2), "convex"),
        (lambda: Ball(0), "radius"),
        (lambda: Box([0, -1], [1, 1]), "negative"),
        (lambda: Box([-1, -1], [1, 1], [[1, 1], [2, 2]]), "independent"),
        (lambda: PolytopeFilter(SQUARE, Box([-1], [1]), GAINS), "2 rows"),
        (lambda: PolytopeFilter(SQUARE, Ball(1), [GAINS]), "4 of them"),
        (lambda: PolytopeFilter(SQUARE, Ball(1), [GAINS] * 3 + [Gains([1], [1])]), "same order"),
        (lambda: UnionFilter([]), "one or more"),
        (lambda: tune_common_direction(SQUARE, Ball(1), 2), "no direction"),
        (lambda: tune_prism(Polytope([[1, 0]], [0]), Ball(1), 2), "not a rectangular"),
        (lambda: tune_pairwise(SQUARE, Ball(1), 0), "order"),
        (lambda: tune_pairwise(SQUARE, Ball(1), 2, delta=1.5), "delta"),
        (lambda: tune_pairwise(Polytope([[1], [-1]], [-1, -1]), Ball(1), 2), "no volume"),
    ],
)
def test_a_bad_problem_is_explained(build, message):
    with pytest.raises(ConfigError, match=message):
        build()


@pytest.mark.parametrize(
    ("x", "nominal"),
    [([1, 1], [0, 0]), ([[1, 1], [nan, 0]], [0, 0]), ([[1, 1], [0, 0]], [nan, 0])],
)
def test_a_bad_state_or_nominal_is_refused(x, nominal):
    with pytest.raises(StateError):
        PolytopeFilter(SQUARE, Ball(1), GAINS).safe_input(x, nominal)
