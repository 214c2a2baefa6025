"""The programs that px4.launch.py starts, and the Gazebo world that it writes."""

import math
from xml.etree import ElementTree

import pytest
import shapely
from fault_bench import configured
from shapely import affinity

from cbf_safety_filter import ConfigError
from cbf_safety_filter.ros.links.px4.simulation.sitl import Sitl
from cbf_safety_filter.ros.links.px4.simulation.world import add_room, spawn_position

WORLD = '<sdf version="1.9"><world name="default"><gravity>0 0 -9.8</gravity></world></sdf>'
PILLAR = {"room.obstacles": ["post"], "room.post.vertices": [3, 1, 4, 1, 4, 2, 3, 2]}


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def test_the_walls_seen_are_the_walls_enforced():
    config = configured("px4_x500", PILLAR)
    world = ElementTree.fromstring(add_room(WORLD, config))
    assert world.findtext("world/gravity") == "0 0 -9.8"
    for tag in ("visual", "collision"):
        slabs = []
        for part in world.iter(tag):
            x, y, z, _, _, yaw = numbers(part, "pose")
            length, thickness, height = numbers(part, "geometry/box/size")
            assert (z - height / 2, z + height / 2) == pytest.approx((0.0, config.room.ceiling))
            assert config.room.wall_distance((x, y)) < -config.room.clearance
            slab = shapely.box(x - length / 2, y - thickness / 2, x + length / 2, y + thickness / 2)
            slabs.append(affinity.rotate(slab, yaw, use_radians=True))
        rings = shapely.MultiLineString([[*ring, ring[0]] for ring in config.room.outlines])
        assert len(rings.geoms) == 2
        assert shapely.union_all(slabs).buffer(1e-6).covers(rings)
        assert rings.buffer(0.021).covers(shapely.union_all(slabs))


def test_a_turned_room_turns_the_walls_and_the_start_alike():
    config = configured("px4_x500", {"px4.heading_deg": 90})
    # The room's y axis points east, so its x axis points south, and x = -3 is to the north.
    assert spawn_position(config) == pytest.approx((0.0, 3.0))
    pose = numbers(ElementTree.fromstring(add_room(WORLD, config)), "world/model/pose")
    assert pose == pytest.approx([0, 0, 0, 0, 0, -math.pi / 2])


def test_everything_that_is_missing_is_named_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    said = "\n".join(Sitl(px4_dir=tmp_path, simulator="gz").missing())
    for name in ("bin/px4", "MicroXRCEAgent", "gz is not", "gz_env.sh", "default.sdf"):
        assert name in said
    assert len(Sitl(px4_dir=tmp_path, simulator="sih").missing()) == 2


def test_gazebo_and_px4_are_given_the_same_world_and_the_failsafe_is_set(tmp_path):
    worlds = tmp_path / "px4/Tools/simulation/gz/worlds"
    worlds.mkdir(parents=True)
    (worlds / "default.sdf").write_text(WORLD)
    sitl = Sitl(px4_dir=tmp_path / "px4", simulator="gz", headless=True)
    _, gazebo, px4 = sitl.programs(configured("px4_x500"), tmp_path)
    assert gazebo.command[-5:] == ["gz", "sim", "-r", "-s", str(tmp_path / "room.sdf")]
    world = ElementTree.parse(tmp_path / "room.sdf").find("world")
    assert px4.environment["PX4_GZ_WORLD"] == world.get("name")
    assert px4.environment["PX4_GZ_MODEL_POSE"].startswith("-3.0000,0.0000,")
    assert "param set COM_OF_LOSS_T 0.25" in (tmp_path / "start.sh").read_text()
    assert (worlds / "default.sdf").read_text() == WORLD


def test_a_configuration_for_the_plain_link_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="link: px4"):
        Sitl(px4_dir=tmp_path, simulator="sih").programs(configured("hourglass"), tmp_path)
