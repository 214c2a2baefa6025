"""The programs that px4.launch.py starts, and the Gazebo world that it writes."""

import math
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import shapely
from fault_bench import configured
from shapely import affinity

from cbf_safety_filter import ConfigError
from cbf_safety_filter.px4.sitl.claims import Claims
from cbf_safety_filter.px4.sitl.instance import find_instance
from cbf_safety_filter.px4.sitl.programs import Sitl
from cbf_safety_filter.px4.sitl.world import add_room, spawn_position

WORLD = """<sdf version="1.9"><world name="default"><gravity>0 0 -9.8</gravity>
<physics><real_time_factor>1.0</real_time_factor></physics></world></sdf>"""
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


@pytest.mark.parametrize("corners", [[3, 1, 4, 2, 3.5, 2.5, 2.5, 1.5], [3, 1, 4.5, 1, 3, 2.5]])
def test_an_obstacle_with_heights_has_them_in_gazebo(corners):
    beam = {"room.post.vertices": corners, "room.post.bottom": 1.5, "room.post.top": 2.0}
    config, parts = configured("px4_x500", PILLAR | beam), []
    for part in ElementTree.fromstring(add_room(WORLD, config)).iter("collision"):
        x, y, z, _, _, yaw = numbers(part, "pose")
        length, width, height = numbers(part, "geometry/box/size")
        if (z, height) == pytest.approx((1.75, 0.5)):
            box = shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)
            parts.append(affinity.rotate(box, yaw, use_radians=True))
    built, (block,) = shapely.union_all(parts), config.room.blocks
    assert built.buffer(1e-6).covers(block.footprint)
    assert block.footprint.buffer(0.06).covers(built)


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


@pytest.fixture
def launches(monkeypatch, tmp_path):
    """Makes the claims of one launch after another, apart from any real ones."""
    monkeypatch.setattr("cbf_safety_filter.px4.sitl.claims._PX4_LOCKS", tmp_path)
    made = []

    def launch(changes=None, **asked):
        made.append(Claims(str(tmp_path)[-60:]))
        return find_instance(made[-1], configured("px4_x500", changes), **asked)

    launch.claims = made
    yield launch
    for claims in made:
        claims.release()


@pytest.fixture
def px4_dir(tmp_path):
    worlds = tmp_path / "px4/Tools/simulation/gz/worlds"
    worlds.mkdir(parents=True)
    (worlds / "default.sdf").write_text(WORLD)
    yield tmp_path / "px4"
    assert (worlds / "default.sdf").read_text() == WORLD


def test_gazebo_and_px4_are_given_the_same_world(tmp_path, px4_dir, launches):
    sitl = Sitl(px4_dir=px4_dir, simulator="gz", speed=0.25, headless=True)
    _, gazebo, px4 = sitl.programs(configured("px4_x500"), launches(), tmp_path)
    assert gazebo.command[-5:] == ["gz", "sim", "-r", "-s", str(tmp_path / "room.sdf")]
    world = ElementTree.parse(tmp_path / "room.sdf").find("world")
    assert px4.environment["PX4_GZ_WORLD"] == world.get("name")
    assert px4.environment["PX4_GZ_MODEL_POSE"].startswith("-3.0000,0.0000,")
    assert world.findtext("physics/real_time_factor") == "0.25"


def test_px4_and_the_node_agree_on_the_clock_and_the_timeouts(tmp_path, launches, monkeypatch):
    monkeypatch.setenv("PX4_PARAM_COM_OBL_RC_ACT", "4")
    config = configured("px4_sih", {"px4.offboard_timeout": 0.4})
    sitl = Sitl(px4_dir=tmp_path, simulator="sih")
    sitl.programs(config, launches(), tmp_path)
    before_the_modules = (tmp_path / "px4-rc.simulator").read_text().splitlines()
    for setting in ("COM_OF_LOSS_T 0.4", "UXRCE_DDS_SYNCT 0", "EKF2_GPS_DELAY 0"):
        assert f"param set {setting}" in before_the_modules
    assert "COM_OBL_RC_ACT" not in "".join(before_the_modules)
    assert sitl.node_parameters(config)["px4.clock"] == "px4"


def test_two_launches_share_nothing(tmp_path, px4_dir, launches):
    first, second = launches(), launches()
    assert (first.namespace, second.namespace) == ("", "px4_1")
    for name in ("number", "agent_port", "partition"):
        assert getattr(first, name) != getattr(second, name)
    sitl = Sitl(px4_dir=px4_dir, simulator="gz")
    agent, gazebo, px4 = sitl.programs(configured("px4_x500"), second, tmp_path)
    assert gazebo.environment["GZ_PARTITION"] == px4.environment["GZ_PARTITION"] == second.partition
    assert px4.environment["PX4_UXRCE_DDS_PORT"] in agent.command
    launches.claims[0].release()
    assert launches().number == 0


def test_a_px4_that_someone_else_started_keeps_its_instance(tmp_path, launches):
    hold = "import fcntl, sys; fcntl.lockf(f := open(sys.argv[1], 'w'), 2); print(flush=1); input()"
    command = [sys.executable, "-c", hold, tmp_path / "px4_lock-0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as px4:
        px4.stdout.readline()
        assert launches().number == 1
        px4.communicate(b"\n")
    assert launches().number == 0


def test_vehicles_that_name_one_world_share_it_until_its_launch_ends(tmp_path, px4_dir, launches):
    first = launches(world="lab")
    second = launches({"px4.origin": [3.0, 0.0, 0.227]}, world="lab")
    assert (first.partition, first.watch) == (second.partition, None)
    _, gazebo, _ = Sitl(px4_dir=px4_dir, simulator="gz").programs(
        configured("px4_x500"), second, tmp_path
    )
    with subprocess.Popen(gazebo.command, stderr=subprocess.PIPE) as watch:
        with pytest.raises(subprocess.TimeoutExpired):
            watch.wait(0.5)
        launches.claims[0].release()
        assert b"has ended" in watch.communicate()[1]
    assert watch.returncode == 1


@pytest.mark.parametrize(
    ("changes", "asked", "cause"),
    [
        ({"px4.system_id": 4}, {}, "px4.system_id = 4"),
        ({}, {"namespace": "/drone"}, "namespace:=/drone is in use"),
        ({}, {"world": "lab"}, "start:=X,Y"),
    ],
)
def test_what_two_launches_both_insist_on_is_refused(launches, changes, asked, cause):
    launches(changes, **asked)
    with pytest.raises(ConfigError, match=cause):
        launches(changes, **asked)


def test_a_port_in_use_is_passed_over_or_refused(launches):
    taken = launches().agent_port
    with pytest.raises(ConfigError, match=f"agent_port:={taken} is in use"):
        launches(port=taken)


@pytest.mark.parametrize("asked", [{"namespace": "a; reboot"}, {"world": "$(x)"}, {"port": 70000}])
def test_an_argument_that_could_not_be_passed_on_is_refused(launches, asked):
    with pytest.raises(ConfigError, match=":="):
        launches(**asked)


def test_a_configuration_for_the_plain_link_is_refused(tmp_path, launches):
    with pytest.raises(ConfigError, match="link: px4"):
        Sitl(px4_dir=tmp_path, simulator="sih").programs(
            configured("hourglass"), launches(), tmp_path
        )
