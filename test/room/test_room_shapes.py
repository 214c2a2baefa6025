"""What particular drawings become, and what the user is told about them."""

import math
import pickle

import numpy as np
import pytest
import shapely
from drawn_rooms import DOOR, HOURGLASS, box, clustered, outlined, shapes, star
from shapely import affinity

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room import Room


def test_a_convex_room_is_one_cluster_whose_walls_are_numbered_as_drawn():
    (cluster,) = outlined([(0, 0), (0, 3), (4, 3), (4, 0)], clearance=0.5).clusters
    assert {wall.name: (*wall.normal, wall.offset, wall.seam) for wall in cluster.walls} == {
        "outline wall 1": (1.0, 0.0, -0.5, False),
        "outline wall 2": (0.0, -1.0, 2.5, False),
        "outline wall 3": (-1.0, 0.0, 3.5, False),
        "outline wall 4": (0.0, 1.0, -0.5, False),
    }


def test_the_hourglass_keeps_its_names_and_gains_a_lane_through_its_neck():
    room = clustered(HOURGLASS)
    assert [cluster.name for cluster in room.clusters] == ["west", "east", "cluster 1"]
    half_width = 4 * 1.5 / 6.5 - 0.39
    assert shapes(room)[2].bounds == pytest.approx((-4.61, -half_width, 4.61, half_width))
    assert sum(wall.seam for wall in room.clusters[2].walls) == 2
    assert room.warnings == ()


@pytest.mark.parametrize("degrees", [0, 17, 30, 45, 133])
def test_clusters_that_only_touch_are_joined_without_clearance_at_the_seam(degrees):
    def turned(shape):
        return affinity.rotate(shape, degrees, origin=(0.3, 0.7))

    parts = {"hall": shapely.box(0, 0, 4, 4), "nook": shapely.box(4, 1, 8, 3.5)}
    room = clustered({name: turned(part).exterior.coords[:] for name, part in parts.items()})
    flight = turned(shapely.LineString([(0.5, 1.5), (7.5, 3.0)]))
    assert shapely.covers(shapes(room), flight).any()
    assert room.wall_distance(turned(shapely.Point(4, 2.25)).coords[0]) == pytest.approx(0.86)
    union = turned(shapely.union_all(list(parts.values())))
    assert shapely.covers(union.buffer(-0.389), shapes(room)).all()
    assert room.warnings == ()


def test_tiles_of_a_rectangle_become_the_rectangle():
    room = clustered({f"t{x}{y}": box(x, y, x + 1, y + 1) for x in range(4) for y in range(3)})
    (shape,) = shapes(room)
    assert shape.bounds == pytest.approx((0.39, 0.39, 3.61, 2.61))


def test_a_millimetre_between_clusters_is_a_wall():
    room = clustered({"a": box(0, 0, 4, 4), "b": box(4.001, 0, 7, 4)})
    assert room.wall_distance((4.0005, 2.0)) < -0.39
    (warning,) = room.warnings
    assert "(5.50, 2.00) cannot be reached" in warning


def test_a_passage_too_narrow_to_fly_is_reported_with_its_place():
    assert outlined(box(-5, -3, 5, 3), DOOR).warnings == ()
    passage, island = outlined(box(-5, -3, 5, 3), DOOR, clearance=0.9).warnings
    assert "0.10, 0.00) is too narrow to fly: it is 2.00 m wide and needs more than 2.10" in passage
    assert "cannot be reached" in island


def test_a_narrow_gap_is_reported_even_if_there_is_a_way_round():
    (warning,) = outlined(box(0, 0, 8, 6), {"p": [(4, 0.6), (5, 2), (3, 2)]}).warnings
    assert "(4.00, 0.30) is too narrow" in warning


@pytest.mark.parametrize(
    "outline", [star(np.full(200, 3.0)), [(0, 0), (20, -1), (20, 1)], box(0, 0, 30, 1.2)]
)
def test_curves_and_sharp_corners_are_not_taken_for_passages(outline):
    assert outlined(outline).warnings == ()


def test_an_obstacle_outside_the_room_and_a_room_in_millimetres_are_reported():
    (stray,) = outlined(box(0, 0, 5, 5), {"crate": box(7, 7, 8, 8)}).warnings
    assert "room.crate lies outside" in stray
    (huge,) = outlined(box(0, 0, 5000, 4000)).warnings
    assert "5000 m across" in huge


def test_wall_distance_is_signed_and_round_at_a_reflex_corner():
    room = outlined(box(-5, -5, 5, 5), {"pillar": box(-1, -1, 1, 1)}, clearance=0.25)
    points = [[(4, 0), (6, 0)], [(0, 0), (1.3, 1.4)], [(math.nan, 0), (0, math.inf)]]
    expected = [[0.75, -1.25], [-1.25, 0.25], [-math.inf, -math.inf]]
    assert room.wall_distance(points) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("x", [1e308, -50.0, math.inf, math.nan])
def test_no_cluster_is_near_a_wild_point(x):
    assert clustered(HOURGLASS).clusters_near(x, 0.0) == ()


def test_a_room_far_from_the_origin_is_the_same_room():
    shift = np.array([9e4, -7e4])
    far = outlined(box(-5, -3, 5, 3) + shift, {name: v + shift for name, v in DOOR.items()})
    near = outlined(box(-5, -3, 5, 3), DOOR)
    areas = [sorted(shapely.area(shapes(room))) for room in (far, near)]
    assert areas[0] == pytest.approx(areas[1])


def test_a_room_can_be_sent_to_another_process():
    room = clustered(HOURGLASS)
    copy = pickle.loads(pickle.dumps(room))
    assert copy == room
    assert copy.clusters_near(0.0, 0.0) == (0, 1, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: outlined([(0, 0), (4, 4), (4, 0), (0, 4)]), r"room.outline.*\(2.00, 2.00\)"),
        (lambda: outlined([(0, 0), (1, 1), (2, 2)]), "room.outline.*no area"),
        (lambda: outlined([0, 0, 4, 0, 4, 4]), "room.outline.*an x and a y"),
        (lambda: outlined([(0, 0), (4, 0), (4, math.nan)]), "room.outline.*finite"),
        (lambda: outlined(box(0, 0, 0.8, 9)), "room.clearance = 0.39.*no space"),
        (lambda: outlined(box(0, 0, 4, 4), clearance=-1), "room.clearance = -1"),
        (lambda: outlined(box(0, 0, 4, 4), {"a": box(-1, -1, 5, 5)}), "room.obstacles.*fill"),
        (lambda: clustered({}), "room.clusters"),
        (lambda: clustered({"a": [(0, 0), (4, 0), (1, 1), (0, 4)]}), r"concave at \(1.00, 1.00\)"),
        (lambda: Room.from_outline(box(0, 0, 4, 4), floor=2, ceiling=1), "room.floor = 2"),
    ],
)
def test_an_impossible_room_is_refused_by_name(build, message):
    with pytest.raises(ConfigError, match=message):
        build()


def test_a_courtyard_between_clusters_stays_outside_the_room():
    # A union of these in plain floating point fills the courtyard in.
    unit = 72.88107250430387
    corners = [
        [(0, -4), (1, -1), (4, -1), (3, -3)],
        [(-2, -3), (-3, -2), (0, 0), (1, 0)],
        [(-1, -1), (0, 0), (2, 1), (0, -1)],
        [(4, -2), (0, 0), (0, 1), (5, -1)],
        [(0, -3), (0, -1), (1, -2)],
        [(-3, 1), (-4, 3), (0, 4)],
    ]
    room = clustered({f"c{i}": unit * np.array(points) for i, points in enumerate(corners)})
    assert room.wall_distance((0.6 * unit, -unit)) < -10
    assert not shapely.intersects_xy(shapes(room), 0.6 * unit, -unit).any()
