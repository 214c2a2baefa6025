"""Algorithm 1 and Theorems 1 and 2, against the printed formulas."""

from math import factorial, inf, nan, sqrt

import numpy as np
import printed
import pytest
from scipy.integrate import solve_ivp

from cbf_safety_filter.chain import ChainFilter, Gains, InfeasibleError, tune
from cbf_safety_filter.errors import ConfigError, StateError

ORDERS = range(2, 7)


def random_problem(rng, n):
    """Lopsided bounds over four decades, a quarter of them missing, and spares for each level."""
    lower, upper = -(10 ** rng.uniform(-1, 3, n)), 10 ** rng.uniform(-1, 3, n)
    delta = rng.uniform(0.01, 0.49) * (upper[0] - lower[0])
    shift = rng.uniform(-5, 5)
    lower[0] += shift
    upper[0] += shift
    lower[rng.random(n) < 0.25] = -inf
    upper[rng.random(n) < 0.25] = inf
    limits = -(10 ** rng.uniform(-1, 3)), rng.choice([10 ** rng.uniform(-1, 3), inf])
    spares = {
        "delta": delta,
        "alpha": rng.uniform(0.05, 3, n - 1),
        "beta": rng.uniform(0.05, 0.95, n),
        "eta": rng.uniform(0.05, 0.95, n - 1),
    }
    return (lower.tolist(), upper.tolist(), limits), spares


@pytest.mark.parametrize("n", [1, *ORDERS])
def test_algorithm_1_meets_every_printed_inequality_with_the_largest_gamma_1(n):
    rng = np.random.default_rng(n)
    for _ in range(100):
        bounds, spares = random_problem(rng, n)
        gains = tune(*bounds, **spares)
        floors, epsilons, caps = printed.inequalities(*bounds, gains, **spares)
        for small, large in floors + epsilons:
            assert small == pytest.approx(large, rel=1e-12, abs=0)
        assert all(small <= large for small, large in caps)
        assert n == 1 or max(small / large for small, large in caps) > 1 - 1e-9


@pytest.mark.parametrize("n", [1, *ORDERS])
def test_theorem_2_interval_is_the_printed_one_and_never_empty(n):
    rng = np.random.default_rng(10 + n)
    for _ in range(30):
        bounds, spares = random_problem(rng, n)
        gains = tune(*bounds, **spares)
        safety = ChainFilter(*bounds, gains)
        for _ in range(20):
            x = printed.safe_chain_state(rng, *bounds[:2], gains)
            lowest, highest = safety.input_interval(x)
            assert safety.margin(x) > -1e-6
            assert bounds[2][0] <= lowest <= highest <= bounds[2][1]
            expected = printed.interval(*bounds, gains, x)
            assert (lowest, highest) == pytest.approx(expected, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("n", ORDERS)
def test_the_interval_empties_when_the_last_gamma_is_too_low(n):
    rng = np.random.default_rng(n)
    bounds = [-1.0] + [-inf] * (n - 1), [1.0] + [inf] * (n - 1), (-1.0, 1.0)
    good = tune(*bounds, delta=0.9, beta=0.99)
    bad = Gains(
        (*good.gamma[:-1], good.gamma[-1] / 1e3), (*good.epsilon[:-1], good.epsilon[-1] / 1e3)
    )
    safety = ChainFilter(*bounds, bad)
    with pytest.raises(InfeasibleError, match="at least"):
        for _ in range(20_000):
            safety.safe_input(printed.safe_chain_state(rng, *bounds[:2], bad), 0.0)


@pytest.mark.parametrize("n", [1, *ORDERS])
def test_the_chain_may_rest_delta_inside_its_bounds(n):
    rng = np.random.default_rng(20 + n)
    for _ in range(40):
        (lower, upper, limits), spares = random_problem(rng, n)
        safety = ChainFilter(lower, upper, limits, tune(lower, upper, limits, **spares))
        for x_1 in {lower[0] + spares["delta"], upper[0] - spares["delta"]} - {inf, -inf}:
            rest = [x_1] + [0.0] * (n - 1)
            assert safety.margin(rest) >= 0.0
            assert safety.safe_input(rest, 0.0) == 0.0


@pytest.mark.parametrize("n", ORDERS)
def test_theorem_1_needs_only_its_one_cap(n):
    rng = np.random.default_rng(30 + n)
    lower, upper = [2.0] + [-inf] * (n - 1), [inf] * n
    for _ in range(30):
        gains = Gains(10 ** rng.uniform(-1, 1, n), 10 ** rng.uniform(-2, 0, n))
        limits = -1.0, gains.gamma[-2] ** 2 / 2
        safety = ChainFilter(lower, upper, limits, gains)
        for _ in range(10):
            x = printed.safe_chain_state(rng, lower, upper, gains)
            lowest, highest = safety.input_interval(x)
            assert lowest <= highest == limits[1]
            expected = printed.interval(lower, upper, limits, gains, x)[0]
            assert lowest == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("n", ORDERS)
def test_the_lowest_input_gives_the_last_barrier_the_printed_rate(n):
    """Lemma 3 and c together, by differences: h_n' = -gamma_n sqrt(h_n) + epsilon_n."""
    gains = Gains(np.linspace(1.0, 2.0, n), [0.1] * n)
    x = np.linspace(3.0, 0.5, n)
    u = ChainFilter([0.0] + [-inf] * (n - 1), [inf] * n, (-inf, inf), gains).input_interval(x)[0]
    step = 1e-6 * np.append(x[1:], u)
    before, now, after = (
        printed.recursion(x + k * step, gains.gamma, gains.epsilon)[0][-1] for k in (-1, 0, 1)
    )
    assert (after - before) / 2e-6 == pytest.approx(-2.0 * sqrt(now) + 0.1, rel=1e-6)


def held_step(n, period):
    """The exact map from (x, u) to the next x."""
    return sum(np.eye(n, n + 1, k) * period**k / factorial(k) for k in range(n + 1))


def flight_problem(theorem, n):
    rng = np.random.default_rng(40 + n)
    upper = np.append([1.0, 0.2], 4.0 ** np.arange(2, n + 1)) * rng.uniform(0.9, 1.1, n + 1)
    lower = -upper * rng.uniform(0.9, 1.1, n + 1)
    if theorem == 1:
        lower[1:n], upper[:n] = -inf, inf
    bounds = lower[:n], upper[:n], (lower[n], upper[n])
    return bounds, tune(*bounds, delta=0.6, alpha=1.0, beta=0.8, eta=0.3)


@pytest.mark.sweep
@pytest.mark.parametrize("n", ORDERS)
@pytest.mark.parametrize("theorem", [1, 2])
def test_finely_sampled_flights_from_the_edge_stay_in_the_safe_set(theorem, n):
    rng = np.random.default_rng(n)
    bounds, gains = flight_problem(theorem, n)
    safety = ChainFilter(*bounds, gains)
    period = 0.01 / max(level.slope for level in gains.levels)
    step = held_step(n, period)
    filtered, unfiltered = [], []
    for _ in range(8):
        x = free = printed.safe_chain_state(rng, *bounds[:2], gains)
        for nominal in np.repeat(rng.choice(bounds[2], 3), 100):
            x = step @ np.append(x, safety.safe_input(x, nominal))
            free = step @ np.append(free, nominal)
            filtered.append(safety.margin(x))
            unfiltered.append(safety.margin(free))
    # Holding the input may dip into the strip that epsilon leaves; h is zero at a margin of -0.5.
    assert min(filtered) > -0.05
    assert min(unfiltered) < -0.5


@pytest.mark.sweep
@pytest.mark.parametrize("n", ORDERS)
@pytest.mark.parametrize("theorem", [1, 2])
def test_full_input_drives_the_chain_to_its_bound_and_no_further(theorem, n):
    """At high orders the levels' rates differ too much for a fixed period, so the step adapts."""
    (lower, upper, limits), gains = flight_problem(theorem, n)
    safety = ChainFilter(lower, upper, limits, gains)

    def fly(command):
        flight = solve_ivp(
            lambda _, x: [*x[1:], command(x)],
            (0.0, 10.0 + 4.0 / gains.gamma[0]),
            np.zeros(n),
            "Radau",
            rtol=1e-5,
            atol=[1e-3 * level.edge for level in gains.levels],
        )
        assert flight.success
        return flight.y.T

    states = fly(lambda x: min(safety.input_interval(x)))
    assert ((lower <= states) & (states <= upper)).all()
    assert all(np.subtract(*safety.input_interval(x)) <= 0.0 for x in states)
    assert states[-1, 0] < lower[0] + 0.6
    assert fly(lambda _: limits[0])[-1, 0] < lower[0]


def test_algorithm_1_needs_a_rate_near_its_steepest_slope():
    upper = np.array([3, 3, 5.66, 30])
    gains = tune(-upper, upper, (-500, 500))
    safety = ChainFilter(-upper, upper, (-500, 500), gains)
    assert gains.levels[-1].slope == pytest.approx(3333, abs=1)

    def largest_state(rate, duration):
        step, states = held_step(4, 1 / rate), [np.zeros(4)]
        for _ in range(round(rate * duration)):
            states.append(step @ np.append(states[-1], safety.safe_input(states[-1], 500)))
        return np.abs(states).max(axis=0)

    assert (largest_state(2500, 4.0) <= upper).all()
    for rate in (100, 250):
        with pytest.raises(InfeasibleError):
            largest_state(rate, 0.1)


def test_a_scalar_spare_is_the_same_as_one_for_each_level():
    bounds = [-3, -3, -5.66, -30], [3, 3, 5.66, 30], (-500, 500)
    listed = tune(*bounds, delta=0.1, alpha=[0.5] * 3, beta=[0.9] * 4, eta=[0.2] * 3)
    assert tune(*bounds, delta=0.1, alpha=0.5, beta=0.9, eta=0.2) == listed


@pytest.mark.parametrize("start", [1e-200, 1e200])
def test_the_result_does_not_depend_on_where_the_search_starts(start):
    bounds = [-1, -2, -inf, -9, -inf], [1, 2, inf, 9, inf], (-5, 5)
    assert tune(*bounds, gamma_nominal=start).gamma == pytest.approx(tune(*bounds).gamma)


@pytest.mark.parametrize(("n", "limits"), [(1, (-1, 1)), (2, (-inf, inf)), (4, (-inf, inf))])
def test_gamma_1_stays_nominal_when_nothing_caps_it(n, limits):
    upper = np.array([1.0, 2.0, inf, inf][:n])
    assert tune(-upper, upper, limits, gamma_nominal=3.0).gamma[0] == 3.0


def test_outside_the_safe_set_the_filter_pushes_back():
    bounds = [0, -inf], [1, inf], (-9, 9)
    safety = ChainFilter(*bounds, tune(*bounds, beta=0.3))
    assert safety.margin([-0.01, 0.0]) < 0.0
    assert safety.input_interval([-0.01, 0.0])[0] > 0.0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [1, -1]}, "x_1"),
        ({"lower": [0, 0]}, "x_2"),
        ({"lower": [0, nan]}, "lower"),
        ({"lower": []}, "lower"),
        ({"lower": "far"}, "lower"),
        ({"upper": [1]}, "upper"),
        ({"input_limits": (0, 1)}, "the input"),
        ({"input_limits": 1}, "input_limits"),
        ({"delta": 0.5}, "delta is 0.5.*between 0 and 0.5"),
        ({"delta": 0}, "delta"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": [1, 1]}, "alpha_2"),
        ({"beta": [0.5, 1]}, "beta_2"),
        ({"eta": None}, "eta"),
        ({"gamma_nominal": inf}, "gamma_nominal"),
        ({"lower": [-1] * 60, "upper": [1] * 60}, "floating point"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ConfigError, match=message):
        tune(**{"lower": [0, -1], "upper": [1, 1], "input_limits": (-1, 1), **change})


def test_a_bad_state_or_gains_of_another_order_are_refused():
    bounds = [0, -1], [1, 1], (-1, 1)
    safety = ChainFilter(*bounds, tune(*bounds))
    for x, nominal in (([nan, 0], 0), ([0.5], 0), ([0.5, inf], 0), ([0.5, 0], nan)):
        with pytest.raises(StateError):
            safety.safe_input(x, nominal)
    with pytest.raises(ConfigError, match="2 levels"):
        ChainFilter(*bounds, Gains((1.0,), (0.1,)))
