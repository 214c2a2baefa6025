"""The optional limit on vertical speed."""

import re
from dataclasses import replace

import pytest
from trials import VEHICLES, filtered, hover, idle, room_of, x500

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.analysis.assessment import assess
from cbf_safety_filter.analysis.assessment_text import describe
from cbf_safety_filter.analysis.report import comparison
from cbf_safety_filter.config import config_from_parameters
from cbf_safety_filter.sim import Conditions, Motion, Rammer, RandomThrusts, Tracker, fly
from cbf_safety_filter.sim.fleet import box, shipped

TALL = room_of(box(10, 8), ceiling=12.0)


def limited(settings, limit=1.2):
    limits = replace(settings.limits, optional={"climb_rate": limit})
    return replace(settings, limits=limits, room=TALL)


@pytest.mark.sweep
@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("attack", ["up", "down", "random"])
def test_it_holds_against_a_pilot_who_breaks_it_when_it_is_not_set(name, attack):
    settings = limited(VEHICLES[name])
    pilots = {
        "up": lambda: Rammer(settings, goal=(9, 0, 50)),
        "down": lambda: lambda *_: idle(settings),
        "random": lambda: RandomThrusts(settings, 2),
    }
    conditions = Conditions.draw(settings.uncertainty, len(name + attack))
    options = {"start": Motion.level(0, 0, 6), "duration": 3.0, "conditions": conditions}
    assert filtered(settings, pilots[attack](), **options).breaches == []
    unset = SafetyFilter(replace(VEHICLES[name], room=TALL))
    assert fly(settings, pilots[attack](), safety=unset, **options).breaches == ["climb_rate_m_s"]


def test_a_calm_climb_passes():
    settings = limited(x500())
    flight = filtered(settings, Tracker(settings, [(0, 0, 3)], 0.7), Motion.level(0, 0, 2), 3.0)
    assert set(flight.statuses) == {Status.PASSED}


@pytest.mark.sweep
@pytest.mark.parametrize("name", VEHICLES)
def test_the_least_limit_that_is_advised_still_lands_softly(name):
    with pytest.raises(ConfigError, match=r"limits\.climb_rate is 0\.3") as refusal:
        SafetyFilter(limited(VEHICLES[name], 0.3))
    settings = limited(VEHICLES[name], float(re.search(r"to (\S+) m/s", str(refusal.value))[1]))
    safety = SafetyFilter(settings)
    safety.reset(on_ground=False)
    safety.land()
    conditions = Conditions.draw(settings.uncertainty, 5)
    start = Motion.level(0, 0, 2)
    flight = fly(settings, lambda *_: None, start, duration=8, safety=safety, conditions=conditions)
    assert flight.breaches == ["floor_m"]
    assert max(flight.touchdown_speeds) < 0.6
    assert not safety.airborne


def test_the_key_reaches_the_filter_the_margins_check_and_the_judge():
    config = config_from_parameters({**shipped("x500").parameters, "limits.climb_rate": 1})
    safety, start = SafetyFilter(config), Motion.level(-3, 0, 2)._replace(vz=-0.95)
    flight = fly(config, lambda *_: hover(config), start, duration=0.004, safety=safety)
    assert flight.active == ("climb rate",)
    assert safety.margins()["climb_rate_m_s"] == pytest.approx(0.05)
    assert re.search(r"climb rate +\+0\.05 m/s", comparison({"filtered": flight}))
    assert re.search(r"climb rate +0\.\d\d +top_m_s", describe(assess(safety)))
