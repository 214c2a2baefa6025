"""Vehicles and rooms for the simulator's tests."""

from dataclasses import replace

import pytest

from cbf_safety_filter.room import Room
from cbf_safety_filter.sim.fleet import box, shipped


@pytest.fixture(scope="session")
def hourglass():
    return shipped("x500")


@pytest.fixture(scope="session")
def x500(hourglass):
    """In a 10 m box."""
    return replace(hourglass, room=Room.from_clusters({"box": box(10, 10)}, floor=0.5, ceiling=3.5))
