"""How far the x500 runs and falls when it starts at rest, leaning past its limit, with no command.

python benchmarks/upsets.py
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Motion, fly
from cbf_safety_filter.sim.fleet import box, shipped

LEANS = (36, 50, 69, 90, 120, 150, 180)
HEIGHT = 6.0
ROOM = Room.from_outline(box(10, 10), {}, floor=0.5, ceiling=8.0)
SETTINGS = replace(shipped("x500"), room=ROOM, rate=100.0, delay=0.01)


def upset(degrees: float, on_ground: bool | None) -> tuple[float, float]:
    """Return the horizontal run and the height lost."""
    half = math.radians(degrees) / 2
    start = Motion(
        0, 0, HEIGHT, qx=0.8 * math.sin(half), qy=0.6 * math.sin(half), qw=math.cos(half)
    )
    safety = SafetyFilter(SETTINGS)
    safety.reset(on_ground=on_ground)
    x, y, z = fly(SETTINGS, lambda *_: None, start, duration=3.0, safety=safety).position.T
    return float(np.hypot(x, y).max()), float(HEIGHT - z.min())


def main() -> None:
    rows = [["Lean", *(f"{degrees} deg" for degrees in LEANS)]]
    for name, on_ground in (("Told that it flies", False), ("Seen to fall", None)):
        runs, drops = zip(*(upset(degrees, on_ground) for degrees in LEANS), strict=True)
        rows.append([f"{name}: run, m", *(f"{each:.1f}" for each in runs)])
        rows.append([f"{name}: height lost, m", *(f"{each:.1f}" for each in drops)])
    print(table(rows))


if __name__ == "__main__":
    main()
