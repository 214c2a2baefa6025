"""The keys of obstacles that have heights, and of those that move."""

import math
import re

import pytest

from cbf_safety_filter import ConfigError
from cbf_safety_filter.config import config_from_parameters, read_parameters
from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.shipped import shipped_file

LAB = read_parameters(shipped_file("config/lab.yaml"))


def test_the_shipped_lab_has_its_heights_and_its_person():
    config = config_from_parameters(LAB)
    spans = {block.name: (block.bottom, block.top) for block in config.room.blocks}
    assert (spans["bench"], spans["beam"]) == ((-math.inf, 0.9), (2.4, 2.7))
    assert config.node.movers == (Mover("person", "/person/pose", False, 0.4, None, False),)
    assert config.room.warnings == ()


def test_a_filtered_vehicle_is_as_wide_as_this_one_unless_it_says():
    peer = {
        "traffic.obstacles": ["person", "b"],
        "traffic.b.odom": "/b/odom",
        "traffic.b.filtered": True,
    }
    assert config_from_parameters(LAB | peer).node.movers[1] == Mover(
        "b", "/b/odom", True, 0.39, None, True
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"room.beam.top": 2.0}, "room.beam.bottom = 2.4: is not below room.beam.top = 2.0"),
        ({"room.bench.top": "0,9"}, "decimal comma"),
        ({"room.bench.top": math.nan}, "not finite"),
        ({"room.bench.height": 0.9}, "Did you mean room.bench.top?"),
        ({"room.beam.botom": 0.9}, "Did you mean room.beam.bottom?"),
        ({"room.bnech.top": 0.9}, "has no room.bnech.vertices"),
        ({"traffic.obstacles": None}, "traffic.person is not used"),
        ({"traffic.obstacles": ["person", "person"]}, "listed twice"),
        ({"traffic.obstacles": ["person", "cart"]}, "cart needs one topic"),
        ({"traffic.obstacles": ["person", "timeout"]}, "cannot name an obstacle"),
        ({"traffic.person.odom": "/odom"}, "needs one topic"),
        ({"traffic.person.radius": None}, "traffic.person.radius, which is missing"),
        ({"traffic.person.radius": 40}, "Give metres"),
        ({"traffic.person.pose": "/my person"}, "is not the name of a topic"),
        ({"traffic.person.raduis": 1}, "Did you mean traffic.person.radius?"),
        ({"traffic.max_sped": 1}, "Did you mean traffic.max_speed?"),
    ],
)
def test_a_slip_is_refused_by_name(changes, words):
    with pytest.raises(ConfigError, match=re.escape(words)):
        config_from_parameters(LAB | changes)


def test_heights_on_a_cluster_are_refused_and_in_centimetres_are_warned_of():
    hourglass = read_parameters(shipped_file("config/hourglass.yaml"))
    with pytest.raises(ConfigError, match="only an obstacle has heights"):
        config_from_parameters(hourglass | {f"room.{hourglass['room.clusters'][0]}.top": 2.0})
    config = config_from_parameters(LAB | {"room.beam.bottom": 240, "room.beam.top": 270})
    assert "room.beam is above room.ceiling" in config.room.warnings[0]
