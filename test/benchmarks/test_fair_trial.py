"""The campaign gives both sides the same flights, and counts them rightly."""

import subprocess

import campaign
import pytest
from fair_trial import sides, tables
from fair_trial.groups import GROUPS, draw_trial

ONE_OF_EACH = [("envelope", 10), ("lying", 1), ("admitted", 10), ("mixed", 1)]


@pytest.mark.long
def test_both_sides_fly_the_same_truth_and_only_once(tmp_path, monkeypatch, capsys):
    try:
        both = [sides.working_tree(tmp_path), sides.commit("bfe3a5a", tmp_path)]
    except (subprocess.CalledProcessError, FileNotFoundError):
        pytest.skip("the released commit is not in this checkout")
    monkeypatch.setenv("CBF_SAFETY_FILTER_COMPILE", "0")
    for side in both:
        side.fly(ONE_OF_EACH[:1], jobs=1)
        with side.cache.open("a") as file:
            file.write('{"group": "a line that was cut sh')
        side.fly(ONE_OF_EACH, jobs=1)
        assert "3 of 4 flights to fly" in capsys.readouterr().err
    flown = {side.name: list(side.records().values()) for side in both}
    assert both[0].cache != both[1].cache
    assert [sum("margins" in each for each in side) for side in flown.values()] == [4, 4]
    assert campaign.unequal_flights(flown) == []
    assert "| Breaches, now | Breaches, bfe3a5a |" in tables.tables(flown)
    flown["now"][0]["truth"] = "another"
    assert campaign.unequal_flights(flown) == ONE_OF_EACH[:1]


@pytest.mark.parametrize("group", GROUPS)
def test_only_the_lying_group_lies_and_only_awkward_ones_take_off(group):
    trial = draw_trial(group, 2)
    assert bool(trial.conditions.state_fault) == (group in ("lying", "poses-alone"))
    assert trial.is_round_trip == bool(trial.conditions.legs) == GROUPS[group].awkward


@pytest.mark.parametrize("flags", [["--seed", "5"], ["--development", "--seed", "999999"]])
def test_seeds_for_development_and_for_the_manual_are_kept_apart(flags):
    with pytest.raises(SystemExit):
        campaign.parse(flags)


def test_the_interval_is_wilsons():
    assert tables.wilson_interval(0, 100) == pytest.approx((0.0, 0.0370), abs=1e-4)
    assert tables.wilson_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def test_a_mismatch_is_a_false_alarm_only_within_the_file():
    findings = {"model mismatch": "", "estimator jump": "", "thrust reserve": ""}
    record = {"group": "admitted", "state_fault": "", "turned": False, "findings": findings}
    assert tables.false_alarms(record) == {"model mismatch", "estimator jump"}
    assert tables.false_alarms(record | {"group": "unadmitted"}) == {"estimator jump"}
    assert tables.false_alarms(record | {"state_fault": "frozen"}) == set()
