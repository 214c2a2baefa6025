"""The node's side of moving obstacles, on simulated time."""

import math

import numpy as np
import pytest
from fault_bench import Bench

from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.runtime.faults import Fault


def bench_with(place_at):
    """A hover at (-3, 0), and a person who is wherever ``place_at`` says, or unheard."""
    bench = Bench()
    bench.runner.traffic.follow([Mover("alice", "/alice", False, 0.3, None, False)])

    def sense():
        bench.send_state()
        if place := place_at(bench.plant.time):
            bench.runner.traffic.on_position("/alice", place, bench.ros_time(), bench.config)

    bench.sense = sense
    return bench


def test_a_velocity_is_found_from_noisy_poses_and_the_walker_is_avoided():
    noise = np.random.default_rng(0)
    bench = bench_with(lambda t: (-3 + noise.normal(0, 0.002), t - 3 + noise.normal(0, 0.002), 1.7))
    bench.run(6.0)
    assert bench.runner.obstacles[0].velocity == pytest.approx((0, 1), abs=0.1)
    gaps = [
        math.hypot(m.x + 3, m.y - (k / bench.config.rate - 3)) for k, m in enumerate(bench.track)
    ]
    assert min(gaps) > 0.3 + bench.config.room.clearance
    assert bench.stayed_inside()


@pytest.mark.parametrize("lost", [None, (math.nan, 0, 0), (0.0, 0.0, 0.0)])
def test_one_that_is_lost_ages_where_it_was_and_is_named(lost):
    bench = bench_with(lambda t: (3.0, 0.0, 1.0) if t < 0.2 else lost)
    bench.run(1.0)
    (alice,) = bench.runner.obstacles
    assert (alice.position, alice.age) == ((3.0, 0.0, 1.0), pytest.approx(0.8, abs=0.02))
    assert "alice for 0.8 s" in bench.faults()[Fault.OBSTACLE_SILENT]


def test_one_that_was_never_heard_is_named_with_its_topic():
    bench = bench_with(lambda _: None)
    bench.run(0.1)
    assert "alice on /alice" in bench.faults()[Fault.OBSTACLE_UNHEARD]
