"""The PX4 flights behind the manual's figures. Run by hand, with the workspace sourced.

    python test/launch/px4_trials.py hostile pilot:=rammer seed:=1 speed:=0.5

The first word is the trial, and the rest go to px4.launch.py. It prints one line of JSON.
An empty value leaves an argument at its default, domain:=N chooses the ROS domain, and
failsafe:=off leaves no room for PX4's own stop.
"""

import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "ros"))

import numpy as np
import px4_msgs.msg
from gazebo import Gazebo, in_flight, judge
from px4_probe import Px4Probe
from rclpy.qos import qos_profile_sensor_data

from cbf_safety_filter import SafetyFilter, load_config
from cbf_safety_filter.px4.topics import topic_names
from cbf_safety_filter.runtime.processes import private_environment
from cbf_safety_filter.runtime.readers import seconds
from cbf_safety_filter.shipped import shipped_file

HOSTILE_S, WATCHED_S, OFFBOARD = 30.0, 8.0, 14
BERTH = r"PX4 instance (\d+), .* in (/\w*)(?:.*GZ_PARTITION=(\S+))?"


class Trial:
    """One launch, from start-up until PX4 is heard."""

    def __init__(self, stack, arguments):
        name = f"trial_{os.getpid()}"
        given = {"px4_dir": os.environ["PX4_DIR"], "namespace": name, "world": name}
        in_sih = "simulator:=sih" in arguments
        given["config"] = shipped_file(f"config/px4_{'sih' if in_sih else 'x500'}.yaml")
        given["headless"] = "true"
        given |= {"arm": "true", "pilot": "rammer"} | dict(a.split(":=", 1) for a in arguments)
        if given.pop("failsafe", "") == "off":
            text = Path(given["config"]).read_text() + "    failsafe: {enabled: false}\n"
            given["config"] = Path(tempfile.mkdtemp()) / "no_failsafe.yaml"
            given["config"].write_text(text)
        self.config, self.seed = load_config(given["config"]), given.get("seed", "0")
        SafetyFilter(self.config)  # The node then finds its step compiled.
        folder = Path(tempfile.mkdtemp(prefix="px4-trial-"))
        self.log = folder / "launch.log"
        environment = private_environment() | {"GZ_IP": "127.0.0.1", "ROS_LOG_DIR": str(folder)}
        environment["ROS_DOMAIN_ID"] = given.pop("domain", environment["ROS_DOMAIN_ID"])
        os.environ.update(environment)
        command = ["ros2", "launch", "cbf_safety_filter", "px4.launch.py"]
        command += [f"{key}:={value}" for key, value in given.items() if value]
        log = stack.enter_context(self.log.open("w"))
        self.launch = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        stack.callback(self._stop)
        while not (where := re.search(BERTH, self.log.read_text())):
            self._assert_running()
            time.sleep(0.1)
        self.instance = int(where[1])
        self.probe = probe = Px4Probe(environment["ROS_DOMAIN_ID"], where[2])
        stack.callback(probe.close)
        self.statuses = []
        kind = px4_msgs.msg.VehicleStatus
        for topic in topic_names("fmu/out/vehicle_status", kind):
            probe.node.create_subscription(
                kind, topic, self.statuses.append, qos_profile_sensor_data
            )
        probe.wait(lambda: self.statuses, self._assert_running)
        if in_sih:
            from sih import Sih

            self.world = Sih(self.config, folder, self._process_id("px4"))
        else:
            self.world = Gazebo(where[3], folder / "poses")
            stack.callback(self.world.close)

    def _assert_running(self):
        assert self.launch.poll() is None, self.log.read_text()

    def _stop(self):
        os.killpg(self.launch.pid, signal.SIGCONT)
        os.killpg(self.launch.pid, signal.SIGINT)
        try:
            self.launch.wait(60.0)
        except subprocess.TimeoutExpired:  # A launch that was stopped can outlive its processes.
            os.killpg(self.launch.pid, signal.SIGKILL)
            self.launch.wait()

    def _process_id(self, name):
        started = rf"\[{name}-\d+\]: process started with pid \[(\d+)\]"
        return int(re.search(started, self.log.read_text())[1])

    @property
    def node_id(self):
        return self._process_id("safety_filter_node")

    @property
    def px4_time(self):
        return self.statuses[-1].timestamp * 1e-6

    def mid_ram(self, speed=1.5):
        """Fly on until the vehicle is at speed."""
        self.probe.fly(3.0)
        self.probe.wait(lambda: self.probe.speed > speed)
        return self.probe.time

    def random_moment(self):
        """Fly on until a moment that the seed chooses, once the pilot has turned hostile."""
        self.probe.fly(random.Random(f"moment {self.seed}").uniform(3.0, 10.0))
        assert self.statuses[-1].nav_state == OFFBOARD, self.probe.report()
        return self.probe.time

    def estimate_error(self, until):
        """The farthest that PX4's estimate was from the truth, sideways."""
        times, motion = self.world.track(self.instance)
        stamps = np.array([seconds(each.header.stamp) for each in self.probe.odom])
        places = np.array([(p.x, p.y) for p in (e.pose.pose.position for e in self.probe.odom)])
        true = np.column_stack([np.interp(stamps, times, axis) for axis in motion[:, :2].T])
        return round(np.hypot(*(places - true).T)[stamps <= until].max(), 2)

    def judge(self, until):
        times, motion = self.world.track(self.instance)
        flight = in_flight(self.config, times, motion, until)
        margins = {key: round(value, 3) for key, value in flight.margins.items()}
        del margins["yaw_rate_deg_s"]  # The track holds no body rates.
        return times, motion, {"breaches": flight.breaches, **margins}


def hostile(trial):
    """Ground to ground, with a pause of 2 s at speed."""
    probe, began, wall = trial.probe, trial.probe.time, time.monotonic()
    probe.fly(3.0)
    # Random thrusts seldom reach the rammer's speed.
    probe.wait(lambda: probe.speed > 2.0 or (probe.speed > 1.0 and probe.time > began + 15.0))
    wall -= time.monotonic()
    trial.world.pause(True)
    probe.spin(2.0)
    paused_at = probe.speed
    trial.world.pause(False)
    wall += time.monotonic()
    probe.fly(max(began + HOSTILE_S - probe.time, 5.0))
    landing_at, report = probe.time, probe.report()
    speed = (landing_at - began) / (time.monotonic() - wall)
    assert probe.trigger("land").success
    probe.wait(lambda: probe.report().get("px4_armed") == "False")
    disarmed_at = probe.time
    probe.spin(2.0)  # PX4 closes its log.
    _, motion, verdict = trial.judge(landing_at)
    return verdict | {
        "real_time_factor": round(speed, 2),
        "speed_at_pause": round(paused_at, 2),
        "disarmed_after_s": round(disarmed_at - landing_at, 1),
        "final_tilt_deg": round(judge(trial.config, motion[-1:]).tilt_deg[0], 1),
        **{key: value for key, value in report.items() if "ticks" in key},
        "errors": sorted(probe.errors()),
        "faults": sorted(probe.faults()),
        "position_std": [round(float(v) ** 0.5, 2) for v in probe.odom[-1].pose.covariance[:15:7]],
    }


def on_wall_time(trial):
    """With clock:=ros. It is judged on Gazebo's own time, which falls behind in bursts."""
    began, wall = trial.world.track(trial.instance)[0][-1], time.monotonic()
    trial.probe.spin(HOSTILE_S)
    ended = trial.world.track(trial.instance)[0][-1]
    report, speed = trial.probe.report(), (ended - began) / (time.monotonic() - wall)
    return trial.judge(ended)[2] | {
        "real_time_factor": round(speed, 3),
        "control": report["px4_control"],
        "faults": sorted(trial.probe.faults()),
        "errors": sorted(trial.probe.errors()),
    }


def stall(trial):
    at = trial.random_moment()
    os.kill(trial.node_id, signal.SIGSTOP)
    trial.probe.spin(1.0)
    os.kill(trial.node_id, signal.SIGCONT)
    return watch_px4(trial, at)


def kill(trial):
    node = trial.node_id
    at = trial.random_moment()
    trial.launch.send_signal(signal.SIGSTOP)  # It would otherwise end the simulation.
    os.kill(node, signal.SIGKILL)
    return watch_px4(trial, at)


def release(trial):
    at = trial.mid_ram()
    return {"answer": trial.probe.trigger("release").message} | watch_px4(trial, at)


def interrupt(trial):
    node = trial.node_id
    at = trial.mid_ram()
    trial.launch.send_signal(signal.SIGSTOP)
    os.kill(node, signal.SIGINT)
    return watch_px4(trial, at)


def watch_px4(trial, since):
    """What becomes of the vehicle once the filter has let go."""
    trial.probe.wait(lambda: trial.px4_time > since + WATCHED_S)
    armed = [s for s in trial.statuses if s.timestamp * 1e-6 > since and s.arming_state == 2]
    taken = next(s for s in armed if s.nav_state != OFFBOARD)
    taken_at = taken.nav_state_timestamp * 1e-6
    times, motion, before = trial.judge(since)
    after, inherited = (judge(trial.config, motion[times > t]) for t in (since, taken_at))
    return {
        "px4_took_over_after_s": round(taken_at - since, 2),
        "modes": list(dict.fromkeys(s.nav_state for s in armed)),
        "taken_back": any(s.nav_state == OFFBOARD for s in armed[armed.index(taken) :]),
        "inherited_tilt_deg": round(inherited.tilt_deg[0], 1),
        "inherited_speed": round(inherited.speed[0], 2),
        "most_tilt_deg": round(after.tilt_deg.max(), 1),
        "wall_m": round(after.margins["wall_m"], 2),
        "ceiling_m": round(after.margins["ceiling_m"], 2),
        "floor_m": round(after.margins["floor_m"], 2),
        "before": before,
        "estimate_error_m": trial.estimate_error(since),
        "final_tilt_deg": round(after.tilt_deg[-1], 1),
        "final_height": round(after.position[-1, 2], 2),
        "armed_at_the_end": trial.statuses[-1].arming_state == 2,
    }


if __name__ == "__main__":
    trials = hostile, on_wall_time, stall, kill, release, interrupt
    fly = {each.__name__: each for each in trials}[sys.argv[1]]
    with ExitStack() as stack:
        trial = Trial(stack, sys.argv[2:])
        trial.probe.wait(lambda: trial.probe.odom and trial.probe.height > 2.0)
        figures = fly(trial)
    print(json.dumps({"trial": sys.argv[1:], **figures, "log": str(trial.log)}))
