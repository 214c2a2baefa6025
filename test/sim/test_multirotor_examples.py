"""The multirotor's examples run, and do what they say."""

import runpy
from pathlib import Path

import pytest

from cbf_safety_filter.sim import Motion, fly

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_untrained_policy_keeps_the_limits_only_when_filtered():
    example = runpy.run_path(str(EXAMPLES / "python_loop.py"))
    assert min(min(margins.values()) for margins in example["margins"]) > 0.0

    def pilot(_, motion):
        return example["policy"](motion.as_state())

    assert fly(example["config"], pilot, Motion.level(0.0, 0.0, 2.0), duration=1.0).breaches


def test_the_vehicle_slides_round_the_pillar_that_it_would_have_hit():
    example = runpy.run_path(str(EXAMPLES / "pillar.py"))
    free, held = example["flights"].values()
    assert (free.breaches, held.breaches) == (["wall_m"], [])
    assert held.position[-1] == pytest.approx(example["goal"], abs=0.1)
