"""The vehicles and rooms of the hostile campaign, each fixed by a seed."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from cbf_safety_filter.config import load_config
from cbf_safety_filter.multirotor.settings import GRAVITY, Limits, Settings, Vehicle
from cbf_safety_filter.room import Room
from cbf_safety_filter.shipped import shipped_file

SHIPPED = {"x500": "hourglass", "crazyflie": "crazyflie", "hummingbird": "hummingbird"}
_OTHER_LAYOUT_SHARE = 0.4

Ring = list[tuple[float, float]]
Layout = list[tuple[complex, str]]
"""Each rotor's place, in arms, and its spin: + is anticlockwise."""


@cache
def shipped(name: str) -> Settings:
    return load_config(shipped_file(f"config/{SHIPPED.get(name, name)}.yaml"))


def make_vehicle(mass: float, thrust_to_weight: float, lag: float, plus: bool = False) -> Vehicle:
    """A vehicle proportioned between a Crazyflie (30 g, 43 mm arms) and an x500 (2 kg, 246 mm)."""
    arm = 0.246 * (mass / 2.06) ** 0.41
    rotors = [cmath.rect(arm, (k + (0.0 if plus else 0.5)) * math.pi / 2) for k in range(4)]
    inertia = 0.22 * mass * arm**2
    most = thrust_to_weight * mass * GRAVITY / 4
    return Vehicle(
        mass=mass,
        inertia=(inertia, inertia, 1.9 * inertia),
        rotor_x=tuple(round(rotor.real, 6) for rotor in rotors),
        rotor_y=tuple(round(rotor.imag, 6) for rotor in rotors),
        rotor_spin=("ccw", "cw", "ccw", "cw"),
        torque_coefficient=0.1 * arm,
        thrust_min=0.02 * most,
        thrust_max=most,
        motor_time_constant=lag,
    )


def _ring(count: int, spins: str, turn: float = 0.5) -> Layout:
    return [
        (cmath.rect(1.0, (k + turn) * math.tau / count), spins[k % len(spins)])
        for k in range(count)
    ]


def _coaxial(arms: int) -> Layout:
    return _ring(arms, "+") + _ring(arms, "-")


def _irregular(rng: random.Random) -> Layout:
    """Five to eight arms of uneven length and angle, with the mass off centre, in any order."""
    centre = cmath.rect(0.1, rng.uniform(0.0, math.tau))
    rotors = [
        (place * cmath.rect(rng.uniform(0.8, 1.2), rng.uniform(-0.2, 0.2)) - centre, spin)
        for place, spin in _ring(rng.randint(5, 8), "+-")
    ]
    return rng.sample(rotors, len(rotors))


LAYOUTS: dict[str, Callable[[random.Random], Layout]] = {
    "hexa": lambda rng: _ring(6, "+-", rng.choice((0.0, 0.5))),
    "octo": lambda rng: _ring(8, rng.choice(("+-", "++--"))),
    "coaxial Y6": lambda _: _coaxial(3),
    "coaxial X8": lambda _: _coaxial(4),
    "irregular": _irregular,
}


def with_layout(vehicle: Vehicle, layout: Layout) -> Vehicle:
    """The same vehicle, with its thrust and its arm's length given to other rotors."""
    arm = math.hypot(vehicle.rotor_x[0], vehicle.rotor_y[0])
    share = vehicle.rotor_count / len(layout)
    return replace(
        vehicle,
        rotor_x=tuple(round(arm * place.real, 6) for place, _ in layout),
        rotor_y=tuple(round(arm * place.imag, 6) for place, _ in layout),
        rotor_spin=tuple("ccw" if spin == "+" else "cw" for _, spin in layout),
        thrust_min=share * vehicle.thrust_min,
        thrust_max=share * vehicle.thrust_max,
    )


def _spread(rng: random.Random, low: float, high: float) -> float:
    """Even on a log scale, except that a fifth of the draws are at an end."""
    between = low * (high / low) ** rng.random()
    return rng.choice((low, high)) if rng.random() < 0.2 else between


def _generated(rng: random.Random) -> Settings:
    vehicle = make_vehicle(
        _spread(rng, 0.03, 10.0),
        _spread(rng, 1.5, 10.0),
        _spread(rng, 0.005, 0.08),
        plus=rng.random() < 0.5,
    )
    shape = (rng.uniform(0.8, 1.25), rng.uniform(0.8, 1.25), rng.uniform(0.8, 1.0))
    inertia = tuple(j * s for j, s in zip(vehicle.inertia, shape, strict=True))
    return Settings(
        rate=float(round(_spread(rng, 100.0, 500.0))),
        delay=rng.uniform(0.0, 0.015),
        vehicle=replace(vehicle, inertia=inertia),
        limits=Limits(speed=rng.choice((2.0, 3.0, 5.0, 8.0)), tilt_deg=rng.uniform(20.0, 45.0)),
        room=shipped("x500").room,
    )


def box(width: float, depth: float) -> Ring:
    x, y = width / 2, depth / 2
    return [(-x, -y), (x, -y), (x, y), (-x, y)]


def _star(rng: random.Random) -> Ring:
    count = rng.randint(5, 12)
    angles = ((k + rng.uniform(-0.3, 0.3)) * math.tau / count for k in range(count))
    corners = (cmath.rect(rng.uniform(2.5, 7.0), angle) for angle in angles)
    return [(corner.real, corner.imag) for corner in corners]


def _door(rng: random.Random) -> list[Ring]:
    half = rng.uniform(0.8, 1.2)
    south = [(-5, -3), (-0.1, -3), (-0.1, -half), (0.1, -half), (0.1, -3), (5, -3)]
    return [south + [(-x, -y) for x, y in south]]


# Each gives an outline, then any obstacles, at a size that suits the x500.
ROOMS: dict[str, Callable[[random.Random], list[Ring]]] = {
    "box": lambda rng: [box(rng.uniform(3, 10), rng.uniform(3, 10))],
    "hall": lambda rng: [box(rng.uniform(20, 40), rng.uniform(10, 20))],
    "corridor": lambda rng: [box(rng.uniform(8, 20), rng.uniform(1.6, 2.5))],
    "sharp triangle": lambda rng: [[(0, -2), (rng.uniform(8, 20), rng.uniform(-2, 2)), (0, 2)]],
    "hourglass": lambda rng: [[(-5, -4), (0, -0.92), (5, -4), (5, 4), (0, 0.92), (-5, 4)]],
    "L": lambda rng: [[(0, 0), (9, 0), (9, 3), (3, 3), (3, 9), (0, 9)]],
    "U": lambda rng: [[(0, 0), (8, 0), (8, 7), (5.5, 7), (5.5, 2.5), (2.5, 2.5), (2.5, 7), (0, 7)]],
    "pillar": lambda rng: [box(9, 8), box(rng.uniform(0.3, 2), rng.uniform(0.3, 2))],
    "door": _door,
    "star": lambda rng: [_star(rng)],
}


def make_room(kind: str, rng: random.Random, clearance: float) -> Room:
    """A room of one kind, turned and sized at random; larger for a vehicle with a long reach."""
    turn = cmath.rect(rng.uniform(0.9, 1.3) * max(1.0, clearance / 0.39), rng.uniform(0, math.tau))
    outline, *obstacles = [
        [((turn * complex(*xy)).real, (turn * complex(*xy)).imag) for xy in ring]
        for ring in ROOMS[kind](rng)
    ]
    return Room.from_outline(
        outline,
        {f"pillar_{number}": ring for number, ring in enumerate(obstacles, 1)},
        floor=0.5,
        ceiling=rng.uniform(2.5, 6.0),
        clearance=clearance,
    )


def draw_case(seed: int, four_rotors: bool = False, output: str = "") -> tuple[str, str, Settings]:
    """The kind of vehicle, the kind of room, and their settings. An ``output`` redraws the rate."""
    rng = random.Random(f"case {seed}")
    name = rng.choice([*SHIPPED, *["generated"] * len(SHIPPED)])
    settings = _generated(rng) if name == "generated" else shipped(name)
    rotors = random.Random(f"rotors {seed}")
    if not four_rotors and rotors.random() < _OTHER_LAYOUT_SHARE:
        name = rotors.choice(["hexarotor", *LAYOUTS])
        vehicle = settings.vehicle
        if name in LAYOUTS:
            settings = replace(settings, vehicle=with_layout(vehicle, LAYOUTS[name](rotors)))
        else:
            settings = shipped(name)
    if output:
        rate = float(round(_spread(random.Random(f"rate {seed}"), 50.0, 250.0)))
        settings = replace(settings, output=output, rate=rate)
    reach = 1.6 * max(map(math.hypot, settings.vehicle.rotor_x, settings.vehicle.rotor_y))
    kind = rng.choice(list(ROOMS))
    return name, kind, replace(settings, room=make_room(kind, rng, reach))
