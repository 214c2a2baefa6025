"""The sensor's faults, and the draw of conditions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cbf_safety_filter.multirotor.settings import Uncertainty
from cbf_safety_filter.sim import Conditions, Jump, Motion, Sensor


def readings(conditions, ticks):
    """Of a vehicle whose x is the number of the tick."""
    sensor = Sensor(conditions, rate=100.0)
    return [sensor.read(Motion.level(tick, 0.0, 1.0)) for tick in range(ticks)]


@pytest.mark.parametrize(("age", "hold"), [(0, 0), (3, 0), (0, 3), (1, 2)])
def test_the_reported_age_is_the_true_age(age, hold):
    seen = readings(Conditions(age_periods=age, hold_periods=hold), 30)
    ages = [round(100.0 * reported) for _, reported in seen]
    assert ages == [tick - motion.x for tick, (motion, _) in enumerate(seen)]
    assert set(ages[5:]) == set(range(age, age + hold + 1))


def test_a_held_sample_keeps_its_noise():
    first, again, fresh = readings(Conditions(hold_periods=1, rate_noise=0.1), 3)
    assert first[0] == again[0]
    assert first[0].wx != fresh[0].wx


def test_noise_has_the_stated_size():
    conditions = Conditions(
        position_noise=0.005, velocity_noise=0.02, attitude_noise=0.003, rate_noise=0.04
    )
    truth, sensor = Motion.level(1.0, 2.0, 3.0, yaw=2.0), Sensor(conditions, 100.0)
    seen = np.array([sensor.read(truth)[0] for _ in range(3000)])
    turns = (Rotation.from_quat(truth[6:10]).inv() * Rotation.from_quat(seen[:, 6:10])).as_rotvec()
    errors = np.hstack([seen[:, :6] - truth[:6], turns, seen[:, 10:]])
    expected = np.repeat([0.005, 0.02, 0.003, 0.04], 3)
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(expected, rel=0.06)


def test_an_estimate_jumps_to_the_truth():
    seen = readings(Conditions(jump=Jump(0.015, (0.0, 0.5, 0.0))), 4)
    assert [motion.y for motion, _ in seen] == [0.5, 0.5, 0.0, 0.0]


@pytest.mark.parametrize("scale", [1.0, 2.0])
def test_draws_fill_the_envelope_and_favour_its_corners(scale):
    draws = [Conditions.draw(Uncertainty(), seed, scale) for seed in range(300)]
    for bound, sizes in [
        (0.1, [abs(draw.mass_scale - 1.0) for draw in draws]),
        (0.2, [abs(draw.inertia_scale[1] - 1.0) for draw in draws]),
        (1.0, [math.hypot(*draw.wind) for draw in draws]),
        (3, [draw.age_periods + draw.hold_periods for draw in draws]),
        (0.005, [draw.position_noise for draw in draws]),
        (0.02, [draw.rate_noise for draw in draws]),
    ]:
        assert max(sizes) == pytest.approx(scale * bound)
        assert 0.6 < np.isclose(sizes, scale * bound).mean() < 0.85


def test_scale_zero_is_the_exact_model():
    assert all(Conditions.draw(Uncertainty(), seed, 0.0) == Conditions() for seed in range(20))


def test_far_past_the_envelope_a_vehicle_still_has_mass():
    wide = replace(Uncertainty(), mass_fraction=0.9)
    draws = [Conditions.draw(wide, seed, 100.0) for seed in range(20)]
    assert all(min(draw.mass_scale, *draw.inertia_scale) > 0.0 for draw in draws)
