"""Wrong files are refused with the key, the value and the mend."""

import random
import re

import pytest
from config_texts import BODY, CLEAN, WITHOUT_SHAPE, edited, load, section

from cbf_safety_filter.config import SCHEMA, config_from_parameters, load_config
from cbf_safety_filter.errors import ConfigError

HALL = WITHOUT_SHAPE + "      outline: [0, 0, 8, 0, 8, 6, 0, 6]\n"
PILLAR = "      pillar: {vertices: [3, 3, 4, 3, 4, 4]}\n"
LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)

FAULTS = {
    "misspelt": (CLEAN.replace("mass:", "mas:"), "vehicle.mas = 2.0643", "mean vehicle.mass?"),
    "misplaced": (CLEAN + "    yaw_rate_deg: 90\n", "yaw_rate_deg", "mean limits.yaw_rate_deg?"),
    "misspelt vertices": (CLEAN.replace("vertices", "verts", 1), "mean room.west.vertices?"),
    "misspelt name": (edited(clusters="[wset, east]"), "room.clusters", "mean west?"),
    "misspelt shared key": (
        section("/**", "    state_timout: 1\n") + section("cbf_safety_filter"),
        "mean state_timeout?",
    ),
    "duplicate": (CLEAN + "    rate: 100.0\n", "rate = 100.0 on line 26", "duplicate"),
    "dotted duplicate": (CLEAN + "    limits.speed: 9\n", "limits.speed = 9", "duplicate"),
    "NaN": (edited(mass=".nan"), "vehicle.mass = .nan", "not finite"),
    "NaN in a list": (edited(inertia="[1, NaN, 1]"), "vehicle.inertia", "NaN is not finite"),
    "overflow": (edited(ceiling="1e999"), "room.ceiling", "not finite"),
    "boolean": (edited(speed="true"), "limits.speed", "not a number"),
    "unit": (edited(mass="2 kg"), "vehicle.mass = '2 kg'", "without a unit"),
    "decimal comma": (edited(mass="2,0643"), "vehicle.mass = '2,0643'", "as in 2.0643"),
    "commas in a list": (edited(inertia="[0,02389, 0,02389, 0,044]"), "inertia", "decimal comma"),
    "commas in an outline": (
        edited(HALL, outline="[0, 0, 8,5, 0, 8,5, 6, 0, 6]"),
        "room.outline",
        "as in 8.5",
    ),
    "comma in braces": (CLEAN + "    uncertainty: {wind_acceleration: 1,5}\n", "not a comma"),
    "grams": (edited(mass="2064.3"), "vehicle.mass = 2064.3", "not grams"),
    "too heavy": (edited(mass="30"), "vehicle.mass = 30", "thrust_max", "cannot lift itself"),
    "negative mass": (edited(mass="-2"), "vehicle.mass = -2", "out of range"),
    "cannot descend": (edited(thrust_min="6"), "vehicle.thrust_min = 6", "cannot descend"),
    "thrusts swapped": (edited(thrust_min="9"), "vehicle.thrust_min = 9", "below the maximum"),
    "milliseconds": (edited(delay="8"), "delay = 8", "not milliseconds"),
    "radians": (edited(tilt_deg="0.61"), "limits.tilt_deg = 0.61", "not radians"),
    "inertia in kg cm^2": (edited(inertia="[239, 239, 440]"), "vehicle.inertia", "kg m^2"),
    "three rotors": (edited(rotor_x="[1, -1, 0]"), "vehicle.rotor_x", "3 values, not 4"),
    "rotors in line": (edited(rotor_y="[0, 0, 0, 0]"), "vehicle.rotor_y", "one line"),
    "unbalanced": (edited(rotor_x="[0.35, 0.01, 0.35, 0.01]"), "rotor_x", "centre of mass"),
    "one spin": (edited(rotor_spin="[cw, cw, cw, cw]"), "vehicle.rotor_spin", "yaw"),
    "spins by side": (edited(rotor_spin="[cw, ccw, cw, ccw]"), "vehicle.rotor_spin", "yaw"),
    "unknown spin": (edited(rotor_spin="[l, l, r, r]"), "vehicle.rotor_spin", "ccw or cw"),
    "floor on top": (edited(floor="4"), "room.floor = 4.0", "room.ceiling = 3.5"),
    "crossing": (edited(HALL, outline="[0, 0, 8, 6, 8, 0, 0, 6]"), "outline", "(4.00, 3.00)"),
    "concave": (
        edited(west="{vertices: [-5, -4, 1.5, 0, -5, 4, -3, 0]}"),
        "room.west.vertices",
        "concave at (-3.00, 0.00)",
    ),
    "odd count": (edited(HALL, outline="[0, 0, 8, 0, 8]"), "room.outline", "odd number"),
    "corners in 3D": (edited(HALL, outline="[[0, 0, 1], [8, 0, 1]]"), "room.outline", "pair"),
    "no shape": (WITHOUT_SHAPE, "room.outline or room.clusters is missing"),
    "two shapes": (CLEAN + "      outline: [0, 0, 8, 0, 8, 6]\n", "both given"),
    "forgotten pillar": (HALL + PILLAR, "room.pillar.vertices", "room.obstacles"),
    "listed twice": (
        edited(clusters="[west, east, west]"),
        "room.clusters",
        "west is listed twice",
    ),
    "reserved name": (edited(clusters="[west, floor]"), "room.clusters", "floor cannot name"),
    "clearance in cm": (edited(clearance="39"), "room.clearance = 39", "no space"),
    "one underscore": (CLEAN.replace("ros__", "ros_"), "ros_parameters", "two underscores"),
    "no section": (BODY, "line 1: rate is outside", "ros__parameters"),
    "indentation": (CLEAN + "  start_on_ground: true\n", "line 26", "start_on_ground"),
    "two filters": (section("/a/**") + section("/b/**"), "/a/cbf_safety_filter, /b/cbf"),
    "open bracket": (edited(inertia="[1, 2, 3"), "line 8", "not valid YAML"),
    "a tab among spaces": (CLEAN.replace("    delay", "\tdelay"), "line 5", "spaces only"),
    "fenced": (f"```yaml\n{CLEAN}```\n", "line 1", "Markdown fence"),
    "empty": ("# nothing\n", "holds no parameters"),
    "binary": (bytes(range(1, 256)), "not a text file"),
    "too large": (CLEAN + "#" * 1_000_000, "limit of 1000000 bytes"),
    "too deep": ("a: " + "[" * 100_000, "limit of 20"),
    "too deep by alias": (
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)),
        "limit of 20",
    ),
    "alias bomb": (LAUGHS, "limit of 50000 values"),
    "alias of itself": ("a: &a [*a]", "no finished anchor"),
    "long key": (CLEAN + f"    {'k' * 300}: 1\n", "limit of 256"),
    "too many vertices": (
        edited(HALL, outline=list(range(20_002))),
        "room.outline has 10001",
        "limit is 10000",
    ),
    "too many clusters": (
        WITHOUT_SHAPE
        + f"      clusters: {[f'c{n}' for n in range(1001)]}\n"
        + "".join(f"      c{n}.vertices: [0, 0, 1, 0, 1, 1]\n" for n in range(1001)),
        "room.clusters",
        "limit is 1000.",
    ),
}


def refusal(folder, text):
    with pytest.raises(ConfigError) as caught:
        load(folder, text)
    return str(caught.value)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_with_its_key_value_and_mend(fault, tmp_path):
    text, *phrases = FAULTS[fault]
    message = refusal(tmp_path, text)
    assert message.startswith(str(tmp_path / "room.yaml"))
    for phrase in phrases:
        assert phrase in message


def test_all_faults_are_reported_at_once(tmp_path):
    text = edited(delay=".nan", mass="30", rotor_spin="[cw, cw, cw, cw]", floor="9", speed="5,5")
    text = edited(text, west="{vertices: [0, 0, 8, 6, 8, 0, 0, 6]}") + "    rate: 1\n    rat: 2\n"
    heading, *lines = refusal(tmp_path, text).splitlines()
    assert heading.endswith("8 faults:")
    assert {line.split()[0] for line in lines} == {
        *("delay", "vehicle.mass", "vehicle.rotor_spin", "room.floor", "limits.speed"),
        *("room.west.vertices", "rate", "rat"),
    }


@pytest.mark.parametrize("key", [r.key for r in SCHEMA if r.default is None and not r.optional])
def test_a_missing_parameter_is_named(key, tmp_path):
    parameters = dict(load(tmp_path, CLEAN).parameters)
    del parameters[key]
    with pytest.raises(ConfigError, match=f"^{key} is missing"):
        config_from_parameters(parameters)


@pytest.mark.parametrize("name", ["absent.yaml", ".", "nul\0"])
def test_a_path_that_is_no_file_is_refused(name, tmp_path):
    with pytest.raises(ConfigError, match="cannot be read"):
        load_config(tmp_path / name)


def test_a_message_does_not_pass_on_terminal_escapes(tmp_path):
    message = refusal(tmp_path, CLEAN + '    "\\e[2J": "\\e[31m"\n')
    assert "\x1b" not in message
    assert r"\x1b[2J" in message


JUNK = [
    *"[]{}:,#&*!|>'\"%@`-?~\t\n\0é",
    *("", "0", "-1", "1e308", "1e-320", "9" * 400, ".inf", "null", "true", "[]", "{}", "[[]]"),
    *("[[1, 2], 3]", "{a: 1}", "&a", "*a", "<<", "!!binary", "---\n", '"\\ud800"', "\n  ", "px4"),
]


@pytest.mark.parametrize("seed", range(4))
def test_a_mangled_file_raises_nothing_but_config_error(seed, tmp_path):
    rng = random.Random(seed)
    source = CLEAN if seed % 2 else HALL + "      obstacles: [pillar]\n" + PILLAR
    outcomes = set()
    for _ in range(250):
        tokens = re.findall(r"[\w.-]+|\s+|.", re.sub("#.*", "", source) + "    link: plain\n")
        for _ in range(rng.randint(1, 3)):
            tokens[rng.randrange(len(tokens))] = rng.choice(rng.choice([JUNK, tokens]))
        try:
            load(tmp_path, "".join(tokens))
            outcomes.add("loaded")
        except ConfigError:
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}


@pytest.mark.parametrize("key", [*(row.key for row in SCHEMA), "room.west.vertices"])
def test_no_parameter_takes_a_value_of_a_strange_type(key, tmp_path):
    parameters = load(tmp_path, CLEAN).parameters
    for value in (10**5000, [10**5000], [[[10**5000]]], b"1", 1j, {"a": 1}, [None], object()):
        with pytest.raises(ConfigError, match=re.escape(key)):
            config_from_parameters({**parameters, key: value})
