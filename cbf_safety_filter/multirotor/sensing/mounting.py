"""Moves a sample from the point that is measured to the centre of mass."""

from __future__ import annotations

from cbf_safety_filter.multirotor.sensing.track import UNKNOWN, Track
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, Vector, added, to_world


def at_centre(sample: Motion, offset: Vector, track: Track) -> Motion:
    """``offset`` is in the body frame. Body rates that are in doubt are taken from the track."""
    position, velocity, orientation, spin = sample
    if spin is UNKNOWN or track.doubts.angular.spread:
        spin = track.motion.spin if track.motion else ZERO
    if velocity is not UNKNOWN and velocity != ZERO:  # Zeros are likely to be a blank.
        (p, q, r), (x, y, z) = spin, offset
        swing = q * z - r * y, r * x - p * z, p * y - q * x
        velocity = added(velocity, to_world(orientation, swing), -1.0)
    position = added(position, to_world(orientation, offset), -1.0)
    return Motion(position, velocity, orientation, sample.spin)
