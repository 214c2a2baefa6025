"""The supervisor flying the simulator's vehicle, with clocks and inputs in the test's hands."""

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.config import config_from_parameters, read_parameters
from cbf_safety_filter.runtime.runner import Runner
from cbf_safety_filter.runtime.sample import Sample
from cbf_safety_filter.runtime.timing import Timeline
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Motion, Plant, Tracker

EPOCH = 1.7e9


def configured(name, changes=None):
    parameters = read_parameters(shipped_file(f"config/{name}.yaml"))
    return config_from_parameters({**parameters, **(changes or {})})


def sample_of(motion):
    return Sample(motion[0:3], motion[3:6], motion[6:10], motion[10:13])


class Bench:
    """``sense`` and ``pilot`` run before each tick. Replace them to inject a fault."""

    def __init__(self, start=(-3.0, 0.0, 2.0), simulated=False):
        self.config = config = configured("hourglass")
        self.plant = Plant(config, Motion.level(*start))
        self.clock_offset = EPOCH
        steady = None if simulated else lambda: self.plant.time
        timeline = Timeline(self.ros_time, steady, 1 / config.rate)
        self.runner = Runner(SafetyFilter(config), config.node, timeline)
        self.sense = self.send_state
        self.pilot = Tracker(config, [])
        self.results, self.track, self.ages = [], [], []
        self._reads = 0

    def ros_time(self):
        return self.plant.time + self.clock_offset

    def send_state(self, motion=None, stamp=None, resets=None):
        stamp = self.ros_time() if stamp is None else stamp
        self.runner.on_state(sample_of(motion or self.plant.motion), stamp, resets)

    def run(self, seconds):
        """Fly on, and return the statuses that occurred."""
        first = len(self.results)
        for _ in range(round(seconds * self.config.rate)):
            self.sense()
            nominal = self.pilot(self.plant.time, self.plant.motion)
            if nominal is not None:
                self.runner.on_nominal(nominal)
            self.runner.observe()
            result = self.runner.command()
            if result is not None:
                vehicle = self.config.vehicle
                assert all(vehicle.thrust_min <= f <= vehicle.thrust_max for f in result.thrusts)
                self.results.append(result)
                self.plant.command(result.thrusts)
            self.ages.append(self.runner.state_age)
            self.track.append(self.plant.advance())
        return {result.status for result in self.results[first:]}

    def faults(self):
        """The faults noted since the last call."""
        self._reads += 1
        return self.runner.faults.read(10.0 * self._reads)

    def stayed_inside(self):
        room = self.config.room
        heights = [motion.z for motion in self.track]
        walls = room.wall_distance([motion[:2] for motion in self.track])
        return walls.min() >= 0.0 and room.floor <= min(heights) <= max(heights) <= room.ceiling
