"""Clusters of random rooms stay inside them, fill them, and overlap deeply."""

import numpy as np
import pytest
import shapely
from drawn_rooms import box, clustered, outlined, random_room, shapes, star

STANDOFF_M = 0.12


@pytest.fixture(scope="module", params=range(40))
def drawn(request):
    return random_room(request.param)


def test_no_cluster_comes_within_the_clearance_of_a_true_wall(drawn):
    room, area = drawn
    assert shapely.covers(area.buffer(1e-6), shapes(room)).all()
    assert shapely.distance(area.boundary, shapes(room)).min() >= room.clearance - 1e-6


def test_clusters_cover_98_percent_of_where_the_vehicle_could_hover(drawn):
    room, area = drawn
    possible = area.buffer(-room.clearance - STANDOFF_M)
    offered = shapely.union_all(shapely.buffer(shapes(room), -STANDOFF_M))
    assert offered.intersection(possible).area >= 0.98 * possible.area


def test_every_short_flight_clear_of_the_walls_lies_well_inside_one_cluster(drawn):
    room, area = drawn
    rng = np.random.default_rng(0)
    starts = rng.uniform(area.bounds[:2], area.bounds[2:], (3000, 2))
    angles = rng.uniform(0, 2 * np.pi, len(starts))
    ends = starts + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    flights = shapely.linestrings(np.stack([starts, ends], axis=1))
    flights = flights[shapely.covers(area.buffer(-room.clearance - 0.35), flights)]
    held = shapely.STRtree(flights).query(shapely.buffer(shapes(room), -STANDOFF_M), "covers")[1]
    assert set(held) == set(range(len(flights)))


def test_walls_are_the_edges_of_a_convex_counter_clockwise_polygon(drawn):
    for cluster in drawn[0].clusters:
        corners = np.array(cluster.vertices)
        normals = np.array([wall.normal for wall in cluster.walls])
        heights = normals @ corners.T + np.c_[[wall.offset for wall in cluster.walls]]
        assert np.linalg.norm(normals, axis=1) == pytest.approx(1.0)
        assert heights.min() > -1e-7
        assert np.diag(heights) == pytest.approx(0.0, abs=1e-7)
        assert np.diag(np.roll(heights, -1, axis=1)) == pytest.approx(0.0, abs=1e-7)
        assert shapely.LinearRing(corners).is_ccw
        numbers = [n for wall in cluster.walls for n in (*wall.normal, wall.offset)]
        assert {type(n) for n in (*numbers, *sum(cluster.vertices, ()))} == {float}


def test_clusters_near_a_point_include_all_that_contain_it(drawn):
    room, area = drawn
    points = np.random.default_rng(1).uniform(area.bounds[:2], area.bounds[2:], (200, 2))
    for index, shape in enumerate(shapes(room)):
        inside = points[shapely.intersects_xy(shape, *points.T)].tolist()
        for x, y in (*inside, *room.clusters[index].vertices):
            assert index in room.clusters_near(x, y)


def test_a_round_room_with_a_round_pillar_gets_few_clusters_with_few_walls():
    outline, pillar = star(np.full(100, 5.0)), star(np.full(100, 1.0))
    room = outlined(outline, {"pillar": pillar})
    assert len(room.clusters) <= 20
    assert max(len(cluster.walls) for cluster in room.clusters) <= 35
    walls = shapely.Polygon(outline, [pillar]).boundary
    assert shapely.distance(walls, shapes(room)).min() >= 0.39 - 1e-6


def test_ten_times_the_pillars_put_no_more_clusters_near_a_point():
    def most_near(count):
        pillars = {f"p{i}": box(4 * i + 2, -0.3, 4 * i + 2.6, 0.3) for i in range(count)}
        room = outlined(box(0, -2, 4 * count, 2), pillars)
        return max(len(room.clusters_near(x, 1.0)) for x in np.arange(0.0, 4 * count, 0.1).tolist())

    assert most_near(40) <= 1.3 * most_near(4)


@pytest.mark.parametrize("seed", range(240, 260))
def test_joining_hand_made_clusters_neither_adds_nor_loses_area(seed):
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(0, 2)  # A coarse grid, so that edges touch and coincide.
    hulls = [shapely.MultiPoint(unit * rng.integers(-3, 4, (4, 2))).convex_hull for _ in range(5)]
    hulls = [hull for hull in hulls if hull.area > 1e-6]
    room = clustered({f"c{i}": hull.exterior.coords[:] for i, hull in enumerate(hulls)})
    union = shapely.union_all(hulls, grid_size=1e-7).buffer(1e-3)
    assert shapely.covers(union, shapes(room)).all()
    assert shapely.distance(union.boundary, shapes(room)).min() >= room.clearance
    possible = union.buffer(-room.clearance - STANDOFF_M)
    assert shapely.union_all(shapes(room)).intersection(possible).area >= 0.999 * possible.area
