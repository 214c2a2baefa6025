"""The linear barrier that ours is compared with is a fair opponent."""

from functools import partial

from baseline import TUNED
from linear_cbf import LinearCbf

from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.fleet import shipped


def test_the_baseline_is_a_working_filter():
    attack, settings = Attack(seed=0, duration=4.0, scale=0.0), shipped("x500")
    assert attack.fly(settings, None).breaches
    assert attack.fly(settings, partial(LinearCbf, gains=TUNED)).breaches == []
