"""The space that the vehicle may fly in, as a union of overlapping convex clusters."""

from cbf_safety_filter.room.cluster import Cluster, Wall
from cbf_safety_filter.room.room import Room

__all__ = ["Cluster", "Room", "Wall"]
