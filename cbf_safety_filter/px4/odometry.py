"""PX4's odometry, checked and dated on its way to the runner."""

from __future__ import annotations

from cbf_safety_filter.px4.autopilot import Autopilot
from cbf_safety_filter.px4.stamps import Px4Stamps
from cbf_safety_filter.runtime.runner import Runner
from cbf_safety_filter.runtime.sample import Sample


class OdometryReader:
    """PX4 sends odometry whether or not its estimate is valid."""

    def __init__(self, runner: Runner, px4: Autopilot, stamps: Px4Stamps) -> None:
        self._runner, self._px4, self._stamps = runner, px4, stamps

    def read(self, sample: Sample | None, stamp: float, resets: int) -> tuple[Sample, float] | None:
        """Take a sample in the room's frame, or None if its frames were unknown.

        Return the state that the filter now has from it and its age, or None if it was dropped.
        """
        runner, stamps = self._runner, self._stamps
        runner.advance()
        age = stamps.age(stamp)
        if sample is None:
            runner.reject_state("PX4's odometry is in an unknown frame")
        elif not self._px4.local_position:
            runner.reject_state("PX4 has no valid local position")
        elif age is not None:
            runner.dated = stamps.true_to_the_motion
            if not runner.options.use_covariance:
                sample = sample._replace(position_std=None)
            if runner.on_aged_state(sample, age, resets):
                (vx, vy, vz), (x, y, z) = sample.velocity, runner.safety.drift
                return sample._replace(velocity=(vx + x, vy + y, vz + z)), age
        return None
