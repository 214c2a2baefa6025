"""Flights recorded as the filter saw them, with its answers, to hold a changed core to.

After a change of behaviour that is meant, record them again: python test/multirotor/recording.py
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cbf_safety_filter import SafetyFilter, State, Status, load_config
from cbf_safety_filter.config import config_from_parameters
from cbf_safety_filter.runtime.watcher import Watcher
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import (
    Conditions,
    Gust,
    Jump,
    Motion,
    Plant,
    Rammer,
    RandomThrusts,
    Sensor,
    Tracker,
)

FILE = Path(__file__).with_name("recording.npz")
STATUSES = list(Status)
CALLS = ("step", "silence", "descend", "land", "resume", "note_jump", "take_over")
"""What happens on a tick. The last four come before an ordinary step."""
INPUT_UNIT, THRUST_UNIT = 2.0**-13, 1e-5
"""Whole multiples of these compress well. The filter is given the rounded inputs."""


class Recorded(NamedTuple):
    parameters: dict
    calls: np.ndarray
    inputs: np.ndarray
    """A row a tick: the motion, its age, and the nominal thrusts."""
    thrusts: np.ndarray
    statuses: list


def answer(safety, call, row):
    """Return the filter that flies on, and its result for one tick."""
    if call == "descend":
        return safety, safety.descend()
    if call == "take_over":
        previous, safety = safety, SafetyFilter(safety.settings)
        safety.take_over(previous)
    elif call not in ("step", "silence"):
        getattr(safety, call)()
    state = State(row[0:3], row[3:6], row[6:10], row[10:13])
    return safety, safety.step(state, None if call == "silence" else row[14:], row[13])


def note_flown(safety, thrusts):
    """The recorded states followed from these thrusts.

    A filter that took its own for flown would learn from their last bits, and drift apart.
    """
    Watcher.note_flown(safety, thrusts)


def load():
    """Return the recorded flights by name."""
    with np.load(FILE) as file:
        flights = {}
        for name, parameters in json.loads(str(file["parameters"])).items():
            calls, statuses = file[f"{name}/codes"]
            inputs, thrusts = (file[f"{name}/{key}"].cumsum(axis=1).T for key in ("in", "out"))
            flights[name] = Recorded(
                parameters,
                [CALLS[call] for call in calls],
                inputs * INPUT_UNIT,
                thrusts * THRUST_UNIT,
                [STATUSES[status] for status in statuses],
            )
        return flights


def _scenarios():
    """Yield a name, a file, the pilot, the start, the seconds, the calls and the disturbance."""
    level = Motion.level

    def ram(*goal):
        return lambda config, seed: Rammer(config, seed, goal or None)

    def track(*goal):
        return lambda config, _: Tracker(config, [goal], 1.0)

    def idle(config, _):
        return lambda *_: [config.vehicle.thrust_min] * len(config.vehicle.rotor_x)

    for file in ("hourglass", "pillar", "crazyflie", "hummingbird"):
        start = level(-0.8, 0.3, 1.2, 1.0) if file == "crazyflie" else level(-2.5, 0.5, 1.5, 1.0)
        yield f"{file} rammed", file, ram(), start, 6.0, {}, {}
        yield f"{file} at random", file, RandomThrusts, start, 4.0, {}, {}
    yield "through the neck", "hourglass", ram(9, 2, 2), level(-3, -1, 2), 4.0, {}, {}
    yield "too late to brake", "x500", ram(30, 0, 2), level(2.6, 0, 2)._replace(vx=3.9), 2.0, {}, {}
    yield "calm take-off", "x500", track(0, 0, 1.5), level(0, 0, 0), 5.0, {}, {}
    yield "rammed take-off", "x500", ram(30, 0, 1), level(3.5, 0, 0), 4.0, {}, {}
    yield "random take-off", "x500", RandomThrusts, level(3.5, 0, 0, 2.0), 8.0, {}, {}
    yield "idle in the air", "x500", idle, level(0, 0, 1.0), 2.0, {}, {}
    yield "landing", "x500", ram(30, 0, 1), level(2, 0, 1.0), 7.0, {(0.5, 0): "land"}, {}
    calls = {(0.3, 0): "land", (1.2, 0): "resume", (1.6, 1.5): "silence", (3.5, 0): "take_over"}
    yield "interrupted", "x500", ram(-30, 9, 1), level(2, 0, 2), 4.0, calls, {}
    calls = {(0.5, 0.6): "descend", (1.5, 0): "note_jump", (2.0, 11.0): "descend"}
    yield "state lost", "x500", ram(30, 0, 1), level(-3, 0, 1), 13.0, calls, {}
    yield "outside a corner", "x500", ram(30, 30, 9), level(5.5, 4.5, 4), 3.5, {}, {}
    yield "outside a wall", "pillar", ram(), level(-3.6, 0.2, 1.5), 3.0, {}, {}
    yield "upside down", "x500", ram(), level(0, 0, 3.4)._replace(qx=0.94, qw=0.342), 2.5, {}, {}
    gust = {"gust": Gust(1.5, 0.4, (9.0, 0.0, 0.0))}
    yield "gust", "x500", ram(20, 0, 2), level(3.6, 0, 2), 4.0, {}, gust
    jump = {"jump": Jump(0.5, (-0.6, 0.0, 0.0))}
    yield "jump", "x500", track(4.3, 0, 2), level(4.9, 0, 2), 2.5, {}, jump


def _fly(config, pilot, start, duration, calls, conditions, seed):
    safety, plant = SafetyFilter(config), Plant(config, start, conditions)
    sensor, schedule = Sensor(conditions, config.rate, seed), {}
    for (time, span), call in calls.items():
        first = round(time * config.rate)
        schedule |= dict.fromkeys(range(first, first + max(round(span * config.rate), 1)), call)
    for tick in range(round(duration * config.rate)):
        seen, age = sensor.read(plant.motion)
        row = np.rint(np.array([*seen, age, *pilot(plant.time, seen)]) / INPUT_UNIT)
        call = schedule.get(tick, "step")
        row *= call != "descend"
        safety, result = answer(safety, call, (row * INPUT_UNIT).tolist())
        thrusts = np.rint(result.thrusts / THRUST_UNIT)
        note_flown(safety, thrusts * THRUST_UNIT)
        plant.command(result.thrusts)
        plant.advance()
        codes = CALLS.index(call), STATUSES.index(result.status)
        yield codes, row, thrusts


def record():
    """Fly every scenario, and write the file."""
    arrays, parameters = {}, {}
    for seed, (name, file, pilot, start, duration, calls, extra) in enumerate(_scenarios()):
        parameters[name] = dict(load_config(shipped_file(f"config/{file}.yaml")).parameters)
        if seed % 3:
            parameters[name]["rate"] = 100.0
        config = config_from_parameters(parameters[name])
        conditions = Conditions(**vars(Conditions.draw(config.uncertainty, seed)) | extra)
        ticks = _fly(config, pilot(config, seed), start, duration, calls, conditions, seed)
        codes, *columns = (np.array(part, dtype=np.int32).T for part in zip(*ticks, strict=True))
        arrays[f"{name}/codes"] = codes
        for key, column in zip(("in", "out"), columns, strict=True):
            arrays[f"{name}/{key}"] = np.diff(column, prepend=np.int32(0))
    np.savez_compressed(FILE, parameters=json.dumps(parameters), **arrays)


if __name__ == "__main__":
    record()
