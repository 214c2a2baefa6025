"""Describe a room with a pillar in Python, and fly a straight line that clips the pillar.

Run it with ``python examples/pillar.py``. config/pillar.yaml shows such a room in a file.
"""

from dataclasses import replace

from cbf_safety_filter import SafetyFilter, load_config
from cbf_safety_filter.room import Room
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Motion, Tracker, fly

room = Room.from_outline(
    [(-5.0, -3.0), (5.0, -3.0), (5.0, 3.0), (-5.0, 3.0)],
    {"pillar": [(-0.7, 0.0), (0.0, -0.7), (0.7, 0.0), (0.0, 0.7)]},
    floor=0.5,
    ceiling=3.0,
    clearance=0.39,  # From the centre of mass to the blade tips.
)
config = replace(load_config(shipped_file("config/x500.yaml")), room=room)
start, goal = Motion.level(-3.0, 0.5, 1.5), (3.0, 0.5, 1.5)

# The filter plans no route. It lets the vehicle slide along the pillar's slanted face.
flights = {
    label: fly(config, Tracker(config, [goal], 2.0, 2.0), start, duration=8.0, safety=safety)
    for label, safety in (("unfiltered", None), ("filtered", SafetyFilter(config)))
}
for label, flight in flights.items():
    x, y, _ = flight.position[-1]
    print(f"{label}: least margin {flight.margins['wall_m']:+.2f} m, ends at ({x:.2f}, {y:.2f})")
