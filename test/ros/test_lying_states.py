"""One of each kind of fault in the state and the vehicle, through the node's supervisor."""

import math

import numpy as np
import pytest
from fault_bench import Bench, sample_of

from cbf_safety_filter.multirotor import Finding
from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.sample import Sample
from cbf_safety_filter.sim import Conditions, Fade, Plant, Rammer, StateFault
from cbf_safety_filter.sim.judge import tilt_deg


def lied_to(fault, start=(-3.0, 0.0, 2.0, math.pi / 2)):
    bench = Bench(start)
    distort = fault.begin(bench.config.rate, 0)

    def sense():
        motion = distort(bench.plant.time - fault.start, bench.plant.motion)
        if motion is not None:
            sample = sample_of(motion)
            if math.isnan(motion.vx):
                sample = Sample.of_pose(sample.position, sample.orientation)
            bench.runner.on_state(sample, bench.ros_time())

    bench.sense = sense
    return bench


def test_every_finding_has_its_name_in_the_diagnostics():
    assert {finding.value for finding in Finding} <= {fault.value for fault in Fault}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("fault", "named"),
    [
        (StateFault("frozen, zero twist", 0.2, 0.5), {Fault.FROZEN_STATE}),
        (StateFault("upside down", 0.04, 0.5), {Fault.IMPOSSIBLE_STATE}),
        (StateFault("zero rates"), {Fault.WRONG_RATES}),
        (StateFault("world twist as body"), {Fault.WRONG_RATES, Fault.WRONG_VELOCITY}),
        (StateFault("rate spike", 0.04, 0.5), {Fault.WRONG_RATES}),
        (StateFault("silent", 1.0, 0.5), {Fault.STATE_GAP, Fault.STATE_LOST}),
        (StateFault("late", 0.04), {Fault.LATE_STATE}),
        (StateFault("poses alone"), set()),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_a_ram_on_a_state_that_lies_stays_inside_and_upright_and_names_the_fault(fault, named):
    bench = lied_to(fault)
    bench.pilot = Rammer(bench.config, goal=(-30, 0, 2))
    bench.run(3.0)
    assert bench.stayed_inside()
    assert tilt_deg(np.array(bench.track)).max() < bench.config.limits.tilt_deg + 1.0
    assert bench.faults().keys() - {Fault.RELAXED, Fault.RECOVERING} == named


def test_a_standing_vehicle_in_millimetres_idles():
    bench = lied_to(StateFault("millimetres"), (-3.0, 0.0, 0.0))
    bench.pilot = lambda *_: [0.0] * 4
    bench.run(1.0)
    assert max(result.thrusts.max() for result in bench.results) == bench.config.vehicle.thrust_min
    assert "millimetres" in bench.faults()[Fault.IMPOSSIBLE_STATE]


def test_stamps_that_run_slow_never_corrupt_the_velocity():
    bench = Bench()
    bench.pilot = Rammer(bench.config, goal=(-30, 0, 2))
    bench.sense = lambda: bench.send_state(stamp=1.0 + 0.5 * bench.plant.time)
    bench.run(1.5)
    assert not bench.runner.dated
    assert math.hypot(*bench.runner.safety.drift) < 0.01


def test_fading_thrust_is_named_and_lands():
    bench = Bench()
    bench.plant = Plant(bench.config, bench.plant.motion, Conditions(fade=Fade(1.0, 8.0, 0.4)))
    bench.run(16.0)
    assert Fault.THRUST_RESERVE in bench.faults()
    assert 0.0 < max(bench.plant.touchdown_speeds) < 1.5
