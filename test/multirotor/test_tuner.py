import itertools
import re
from dataclasses import replace

import pytest
from trials import hover, room_of, x500

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.sim import Motion
from cbf_safety_filter.sim.fleet import box, make_vehicle

X500 = x500()


def changed(settings, key, value):
    section, _, name = key.rpartition(".")
    if not section:
        return replace(settings, **{name: value})
    return replace(settings, **{section: replace(getattr(settings, section), **{name: value})})


def test_every_corner_of_the_covered_range_is_tuned_and_may_hover():
    corners = itertools.product((0.03, 10.0), (1.5, 10.0), (0.005, 0.08), (False, True), (100, 500))
    for *vehicle, rate in corners:
        settings = x500(vehicle=make_vehicle(*vehicle), rate=float(rate))
        safety = SafetyFilter(settings)
        assert (
            safety.step(Motion.level(0, 0, 2).as_state(), hover(settings)).status is Status.PASSED
        )
        assert safety.tuning.rest_distance <= 0.25
        assert safety.tuning.top_speed > 0.9 * settings.limits.speed
        assert safety.tuning.braking > 1.0


@pytest.mark.parametrize(
    ("key", "value", "mend"),
    [
        ("rate", 10.0, "raise rate to"),
        ("delay", 0.5, "lower delay to"),
        ("limits.tilt_deg", 70.0, "lower limits.tilt_deg to"),
        ("limits.tilt_deg", 5.0, "raise limits.tilt_deg to"),
        ("limits.speed", 0.05, "raise limits.speed to"),
        ("vehicle.thrust_max", 6.4, "raise vehicle.thrust_max to"),
        ("vehicle.thrust_min", 4.5, "lower vehicle.thrust_min to"),
        ("uncertainty.wind_acceleration", 8.0, "lower uncertainty.wind_acceleration to"),
    ],
)
def test_a_refusal_says_what_to_change_and_each_change_works(key, value, mend):
    bad = changed(X500, key, value)
    with pytest.raises(ConfigError, match=mend) as refusal:
        SafetyFilter(bad)
    for name, number in re.findall(r"(?:raise|lower) (\S+) to (\d+\.?\d*)", str(refusal.value)):
        assert SafetyFilter(changed(bad, name, float(number))).fits


@pytest.mark.parametrize(
    ("room", "cause"),
    [(room_of(box(5, 0.15)), "wide"), (room_of(box(5, 5), 1.0, 1.05), r"room\.ceiling")],
)
def test_a_room_with_no_space_to_hover_is_refused(room, cause):
    with pytest.raises(ConfigError, match=cause):
        SafetyFilter(x500(room=room, rate=100.0))


def test_stating_less_uncertainty_buys_speed_and_room():
    calm = changed(
        changed(X500, "uncertainty.wind_acceleration", 0), "uncertainty.position_noise", 0
    )
    default, better = SafetyFilter(X500).tuning, SafetyFilter(calm).tuning
    assert better.braking > default.braking
    assert better.position_margin < default.position_margin
