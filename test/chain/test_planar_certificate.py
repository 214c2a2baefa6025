"""The certificate for gain schedules, held against a search for the worst safe state."""

import math

import numpy as np
import pytest

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.analysis.certificates import certificates, envelope_of
from cbf_safety_filter.chain import Polytope
from cbf_safety_filter.chain.certificates.minorant import Minorant
from cbf_safety_filter.chain.certificates.planar import certify_envelope, certify_walls
from cbf_safety_filter.chain.certificates.vertices import envelope_vertices, wall_vertices
from cbf_safety_filter.chain.gain_schedule import best_gain_set
from cbf_safety_filter.chain.recursion import recursion
from cbf_safety_filter.multirotor import GRAVITY
from cbf_safety_filter.multirotor.barriers.constraints.walls import capped_walls
from cbf_safety_filter.multirotor.tuning.gains import tune
from cbf_safety_filter.sim.fleet import box, shipped

CONFIGS = ["x500", "pillar", "hexarotor", "crazyflie", "hummingbird", "px4_x500", "px4_sih"]
ANGLES = np.arange(16) * math.tau / 16
SIDES = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def envelope_rows(envelope, x):
    """Return whether states (level, axis, count) are safe, and each side's least offset."""
    safe, offsets = True, []
    for first, bound in enumerate(envelope.bounds):
        own, levels = SIDES @ x[1 + first :], envelope.levels[first:]
        own[0] += bound
        heights, offset = recursion(own, levels)
        for h, level in zip(heights, levels, strict=True):
            safe &= (h >= level.edge).all(axis=0)
        offsets.append(offset)
    return safe, np.min(offsets, axis=0)


def wall_rows(walls, gain_schedules, x):
    own = np.moveaxis(walls.normals @ x, 1, 0)
    own[:, 0] += walls.offsets[:, None]
    margins, offsets = zip(*map(best_gain_set, own, gain_schedules), strict=True)
    return (np.array(margins) >= 1.0).all(axis=0), np.array(offsets)


def most_slack(normals, offsets, radius):
    """Return, for each state, at least the slack of the best input in the ball."""
    count, dual = len(normals), []
    for i in range(count):
        for j in range(i, count):
            for w in (0.3, 0.5, 0.7):
                push = radius * np.linalg.norm(w * normals[i] + (1 - w) * normals[j])
                dual.append(w * offsets[i] + (1 - w) * offsets[j] + push)
            for k in range(j + 1, count if i < j else 0):
                corner = np.vstack([normals[[i, j, k]].T, np.ones(3)])
                if abs(np.linalg.det(corner)) > 1e-9:
                    weights = np.linalg.solve(corner, [0.0, 0.0, 1.0])
                    if weights.min() > 0.0:
                        dual.append(weights @ offsets[[i, j, k]])
    return np.min(dual, axis=0)


def least_found(slack_of, corners, envelope, rounds=8):
    """Search the safe set by evolution, from states at rest."""
    rng = np.random.default_rng(0)
    spread = np.array([np.ptp(corners), *envelope.radii])[:, None, None]
    best = np.zeros((4, 2, 50))
    best[0] = (rng.dirichlet(np.ones(len(corners)), 50) @ corners).T
    for step in np.geomspace(0.3, 0.02, rounds):
        noise = rng.normal(size=(4, 2, 3000)) * (rng.random((4, 1, 3000)) < 0.6)
        x = np.concatenate([best, np.tile(best, 60) + step * spread * noise], axis=-1)
        slack = slack_of(x)
        best = x[..., np.argsort(slack)[:50]]
    return slack.min()


def walls_slack(walls, gain_schedules, envelope, radius):
    def slack_of(x):
        safe, offsets = wall_rows(walls, gain_schedules, x)
        safe &= envelope_rows(envelope, x)[0]
        return np.where(safe, most_slack(walls.normals, offsets, radius), np.inf)

    return slack_of


def flown(fit):
    _, normals, offsets, gain_schedules = zip(*capped_walls(fit), strict=True)
    walls = Polytope(normals, np.array(offsets) - fit.tuning.position_margin)
    return walls, np.array(fit.cluster.vertices), gain_schedules, envelope_of(fit.tuning)


@pytest.mark.sweep
@pytest.mark.parametrize("name", CONFIGS)
def test_every_shipped_configuration_is_certified(name):
    record = certificates(SafetyFilter(shipped(name)))
    groups = [record[key] for key in ("each_row", "speed_and_tilt", "height")]
    assert {each["result"] for each in groups + record["clusters"]} == {"certified"}


@pytest.mark.parametrize("name", ["x500", "px4_sih"])
def test_what_holds_at_the_vertices_holds_at_every_safe_state(name):
    tuning, rng = tune(shipped(name)), np.random.default_rng(0)
    envelope = envelope_of(tuning)
    x = rng.uniform(-1, 1, (4, 2, 40_000)) * np.array([1.0, *envelope.radii])[:, None, None]
    x[0], x[1:, 1] = 4.0 * x[0] ** 4, 0.1 * x[1:, 1]
    safe, limits = envelope_rows(envelope, x)
    margin, wall = best_gain_set(x[:, 0], tuning.gain_schedule)
    of_wall = wall_vertices([gain_set.levels for gain_set in tuning.gain_schedule], 4.0, envelope)
    for vertices, kept, offsets, reach in (
        (of_wall, safe & (margin >= 1.0), wall, 1.0),
        (envelope_vertices(envelope), safe, limits[0], 0.0),
    ):
        for weights in rng.random((12, 4)) ** 2 * [60.0 * reach, 60.0, 40.0, 12.0]:
            minorant, y = Minorant.under(vertices, envelope.extremes(), weights), x[:, 0, kept]
            least = (offsets[kept] - weights @ y).min()
            assert minorant.constant <= least < minorant.constant + 200.0
            assert (weights[1:] @ y[1:]).max() <= minorant.swing


@pytest.mark.parametrize(("name", "cluster"), [("x500", 0), ("x500", 2), ("px4_sih", 2)])
def test_no_safe_state_has_less_slack_than_was_proved(name, cluster):
    fit = SafetyFilter(shipped(name)).fits[cluster]
    walls, corners, gain_schedules, envelope = flown(fit)
    snap = GRAVITY * fit.tuning.tilting
    proved = certify_walls(walls, corners, gain_schedules, envelope, snap).slack
    assert (
        0.0
        <= proved
        <= least_found(walls_slack(walls, gain_schedules, envelope, snap), corners, envelope)
    )


@pytest.mark.parametrize(
    ("outline", "radius"), [(box(8, 8), 120.0), ([(0, -1), (12, 0), (0, 1)], 500.0)]
)
def test_too_little_input_or_too_sharp_a_corner_fails_and_is_found_infeasible(outline, radius):
    tuning = tune(shipped("x500"))
    walls, corners = Polytope.from_vertices(outline), np.array(outline, dtype=float)
    gain_schedules, envelope = [tuning.gain_schedule] * len(walls), envelope_of(tuning)
    proved = certify_walls(walls, corners, gain_schedules, envelope, radius).slack
    near_corner = corners[1] + 0.3 * (corners - corners[1])
    found = least_found(
        walls_slack(walls, gain_schedules, envelope, radius), near_corner, envelope, 20
    )
    assert proved <= found < 0.0


@pytest.mark.parametrize(("radius", "holds"), [(500.0, True), (100.0, False)])
def test_speed_tilt_and_tilt_rate_are_certified_together_only_if_feasible(radius, holds):
    envelope = envelope_of(tune(shipped("x500")))

    def slack_of(x):
        safe, offsets = envelope_rows(envelope, x)
        return np.where(safe, most_slack(SIDES, offsets, radius), np.inf)

    proved, found = (
        certify_envelope(envelope, radius),
        least_found(slack_of, np.eye(2), envelope, 4),
    )
    assert proved <= found
    assert (proved >= 0.0, found >= 0.0) == (holds, holds)
