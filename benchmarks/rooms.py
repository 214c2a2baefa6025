"""Time and memory from a drawing to a tuned filter, and the time to refuse a file past a limit.

    python benchmarks/rooms.py

Each room is built in a new process. Times are CPU seconds; memory is the growth of the process's
peak resident size. Exits 1 if 200 vertices take 2 s, or a refusal takes 1 s.
"""

from __future__ import annotations

import math
import multiprocessing
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from cbf_safety_filter import ConfigError, SafetyFilter, load_config
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.room import Room
from cbf_safety_filter.shipped import shipped_file

SPACE = {"floor": 0.5, "ceiling": 3.5, "clearance": 0.39}
SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def circle(count: int) -> np.ndarray:
    angles = np.linspace(0.0, 2 * math.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def rotunda(vertices: int) -> Room:
    """A round room with a round pillar: more vertices only draw it more finely."""
    ring = circle(vertices // 2)
    return Room.from_outline(5.0 * ring, {"pillar": ring}, **SPACE)


def pillars(vertices: int) -> Room:
    """Square pillars about 3 m apart, in a hall that grows with their number."""
    count = vertices // 4 - 1
    side = math.ceil(math.sqrt(count))
    rng = np.random.default_rng(0)
    places = [3.0 * np.array(divmod(i, side)) + rng.uniform(2.6, 3.4, 2) for i in range(count)]
    obstacles = {f"p{i}": place + 0.3 * SQUARE for i, place in enumerate(places)}
    return Room.from_outline(1.5 * (side + 1) * (SQUARE + 1), obstacles, **SPACE)


def jagged(vertices: int) -> Room:
    """A ring of random spikes, up to 8 m deep, with a vertex for each half metre of its girth."""
    radii = vertices / (4 * math.pi) + np.random.default_rng(0).uniform(-4.0, 4.0, (vertices, 1))
    return Room.from_outline(radii * circle(vertices), **SPACE)


def zigzag(vertices: int) -> Room:
    """A winding corridor 2 m wide, of hand-made clusters that only touch."""
    leg = np.array([(0, 0), (4, 3), (4, 5.5), (0, 2.5)])
    legs = {
        f"c{i}": leg * (1, -1 if i % 2 else 1) + (4 * i, 5.5 * (i % 2))
        for i in range(vertices // 4)
    }
    return Room.from_clusters(legs, **SPACE)


def scanned(vertices: int) -> Room:
    """A 12 m by 8 m outline with 3 cm of jitter."""
    shares = np.arange(vertices) / vertices
    points = shapely.get_coordinates(
        shapely.box(-6, -4, 6, 4).exterior.interpolate(shares, normalized=True)
    )
    shifts = np.random.default_rng(0).uniform(-0.03, 0.03, vertices)
    return Room.from_outline(points * (1.0 + shifts / np.hypot(*points.T))[:, None], **SPACE)


def measure(build, vertices: int) -> tuple[float, float, int, float]:
    """Return seconds, megabytes, clusters, and the mean number near each cluster's middle."""
    config = load_config(shipped_file("config/x500.yaml"))
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    room = build(vertices)
    SafetyFilter(replace(config, room=room))
    seconds = time.process_time() - start
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    near = [len(room.clusters_near(*np.mean(c.vertices, axis=0))) for c in room.clusters]
    return seconds, megabytes, len(room.clusters), float(np.mean(near))


def refusal_seconds(text: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "room.yaml")
        path.write_text(text)
        start = time.process_time()
        try:
            load_config(path)
        except ConfigError as error:
            if "limit" in str(error):
                return time.process_time() - start
    return math.inf


def oversized_files() -> dict[str, str]:
    head = shipped_file("config/x500.yaml").read_text().partition("      outline:")[0]
    names = [f"c{i}" for i in range(1001)]
    return {
        "over 1 MB": head + "#" * 10**7,
        "10,001 vertices": f"{head}      outline: {(9 * circle(10_001)).round(6).tolist()}",
        "1,001 clusters": f"{head}      clusters: {names}\n"
        + "".join(f"      {name}.vertices: [0, 0, 1, 0, 1, 1]\n" for name in names),
        "400,000 values": f"{head}      outline: [{'1,' * 400_000}]",
        "deep nesting": "a: " + "[" * 500_000,
        "alias bomb": "a0: &a0 x\n"
        + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(15)),
    }


def main() -> int:
    rows, slow = [["room", "vertices", "s", "MB", "clusters", "near a point"]], False
    for build in (rotunda, zigzag, pillars, jagged, scanned):
        for vertices in (1000, 9999) if build is scanned else (200, 2000):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, megabytes, clusters, near = pool.apply(measure, (build, vertices))
            figures = f"{vertices} {seconds:.2f} {megabytes:.0f} {clusters} {near:.0f}"
            rows.append([build.__name__, *figures.split()])
            slow |= vertices == 200 and seconds >= 2.0
    refusals = {name: refusal_seconds(text) for name, text in oversized_files().items()}
    print(table(rows), end="\n\n")
    print(table([["file", "s to refuse"], *([k, f"{s:.2f}"] for k, s in refusals.items())]))
    return int(slow or max(refusals.values()) >= 1.0)


if __name__ == "__main__":
    sys.exit(main())
