"""Disables each safety mechanism in turn, in a copy of the package, and runs the test for it.

    python benchmarks/mutants.py [WORD ...]     those whose names hold a word, or all

Exits 1 if a test still passes with its mechanism gone.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "cbf_safety_filter"
TESTS = ROOT / "test" / "multirotor", ROOT / "test" / "sim" / "test_campaign_slice.py"


class Mutant(NamedTuple):
    """A mechanism, the edit that disables it, and words from the name of the test that notices."""

    name: str
    file: str
    old: str
    new: str
    test: str


def _without(kind: str, test: str) -> Mutant:
    """The constraint keeps its margin, and loses its rows."""
    old = "for row in each.rows()"
    return Mutant(kind, "core/table.py", old, f"{old} if row.name != {kind!r}", test)


# fmt: off
MUTANTS = (
    _without("speed", "a_long_dash"),
    _without("tilt", "wall_gives_way_to_the_tilt"),
    _without("tilt rate", "fast_roll_is_slowed"),
    _without("floor", "once_above_the_floor"),
    _without("ceiling", "ramming_a_sharp_corner"),
    _without("yaw rate", "spin_about_the_thrust_axis"),
    Mutant("the loop on board", "steering.py", "loop.on_board and helm.spin is not None", "False",
           "opposing_a_knock"),
    Mutant("an even idle in the air", "modes/balance.py", "<= _HARMLESS_TURN", "<= math.inf",
           "low_first_command"),
    Mutant("no lateness at first on board", "guard.py", "flown < _YOUNG_ON_BOARD", "flown < 0.0",
           "stiff_autopilot"),
    Mutant("the loop at lift-off", "steering.py", "(unstuck or not standing)", "not standing",
           "lifts_off_under_an_autopilot"),
    Mutant("no pilot's trim on board", "modes/balance.py", "if self._on_board:", "if False:",
           "awkward_autopilot"),
    Mutant("a quick trim on board", "tuning/observer.py", "= 10.0, 4.0", "= 0.0, 4.0",
           "awkward_autopilot"),
    Mutant("a calm trim on board", "tuning/observer.py", "= 10.0, 4.0", "= 10.0, 1.0",
           "awkward_autopilot"),
    Mutant("spare lift on board", "tuning/gains.py", "_LIFT_ON_BOARD = 1.12", "_LIFT_ON_BOARD = 1",
           "awkward_autopilot"),
    Mutant("a weak lift by the ground", "modes/balance.py", "min(learnt.disturbance.strength, 1.0)",
           "1.0", "awkward_autopilot"),
    Mutant("tops", "constraints/height.py", "face = fit.cluster.below", "face = None",
           "each_face_stops"),
    Mutant("undersides", "constraints/height.py", "face = fit.cluster.above", "face = None",
           "each_face_stops"),
    Mutant("landing clear", "tick.py", "if site is None:", "if True:", "moves_clear_first"),
    Mutant("moving obstacles", "constraints/traffic.py", "= normal, offset", "= normal, 1e9",
           "share_the_gap"),
    Mutant("stepping aside", "passage.py", "if may_step_aside:", "if False:", "not_swept"),
    Mutant("growing when silent", "constraints/traffic.py", "- advance - radius", "- radius",
           "a_silent_obstacle"),
    Mutant("walls", "constraints/walls.py", "{ONE: offset - margin}", "{ONE: offset + 99.0}",
           "pushed_at_a_wall_arrives"),
    Mutant("corner caps", "constraints/walls.py", "range(1, parts)", "range(0)",
           "sharp_corner_is_approached"),
    Mutant("hand-over cushion", "constraints/walls.py", "handover=cushions", "handover=()",
           "no_cluster_takes"),
    Mutant("margin for noise", "tuning/gains.py", "NOISE_SIGMAS * uncertainty.position_noise",
           "0.0", "a_noisier_state"),
    Mutant("torque observer", "sensing/observer.py", "disturbance, force, torque, ",
           "disturbance, force, ZERO, ", "mass_off_centre"),
    Mutant("wind observer", "sensing/observer.py", "wind[0] + force[0], wind[1] + force[1]",
           "0.0, 0.0", "steady_force and wind"),
    Mutant("lift observer", "sensing/observer.py", "force[2] / GRAVITY", "0.0",
           "steady_force and mass"),
    Mutant("jump detection", "sensing/observer.py", "_has_jumped(gains, motion, expected, span)",
           "False", "jump_in_the_velocity"),
    Mutant("prediction", "outlook.py", "motion, ago)", "motion, 0.0)", "old_state_is_judged"),
    Mutant("motor lead", "vehicle/prediction.py", "lag = model.lag", "lag = 0.0", "slow_motors"),
    Mutant("slowest rotor", "vehicle/airframe.py", "_SLOWEST_SHARE * self", "0.0 * self",
           "no_rotor_is_left"),
    Mutant("internal thrust", "vehicle/airframe.py", "_UNEVEN_SHARE * self", "1e3 * self",
           "rotors_that_oppose"),
    Mutant("thrust band", "core/thrust_band.py", "sink if flying else _NO_BOUND", "_NO_BOUND",
           "weaken_the_braking"),
    Mutant("take-off thrust cap", "core/thrust_band.py", "_NO_BOUND if flying else cap",
           "_NO_BOUND", "adds_no_lift"),
    Mutant("priorities", "constraints/base.py", "UPRIGHT = 300.0", "UPRIGHT = 1.0",
           "wall_gives_way_to_the_tilt"),
    Mutant("trusted target", "tick.py", "sent if obeying else flown", "flown", "has_no_say"),
    Mutant("torque reserve", "core/relaxation.py", "_TORQUE_RESERVE * leaning", "0.0",
           "keeps_thrust_in_hand"),
    Mutant("solver fallback", "tick.py", 'pilot.track(disturbance, ahead, ZERO), "solver',
           'command, "solver', "a_solver_failure_gives"),
    Mutant("multiplier check", "../chain/active_set.py", "min(floats(multipliers)) < 0.0", "False",
           "exact_one_to_a_millinewton"),
    Mutant("recovery pilot", "tick.py", "pilot.head_for(disturbance, ahead, goal)", "command",
           "returns_calmly"),
    Mutant("eased bounds", "core/barriers.py", "np.maximum(h, barriers.eased)", "h",
           "returns_calmly"),
    Mutant("righting", "tick.py", "pilot.right(disturbance, ahead)", "sent", "is_righted"),
    Mutant("floor closing in", "modes/floor_drop.py", "closing.most_drop)", "0.0)",
           "floor_does_not_shove"),
    Mutant("torque in mid-hop", "tick.py", "_HOP_LIFT if low else 0.0", "0.0", "in_mid_hop"),
    Mutant("idle when fallen over", "tick.py", "[2] < SIDEWAYS", "[2] < -2.0", "lies_on_its_side"),
    Mutant("catching a fall", "modes/ground.py", "self._falls.has_begun(sink, motion)", "False",
           "cutting_the_motors"),
    Mutant("false touchdown", "modes/ground.py", "on_trial > 0.0", "False", "an_updraught"),
    Mutant("blind levelling", "modes/blind.py",
           "pilot.track(disturbance, ahead, (0.0, 0.0, ahead.velocity[2]))",
           "motors.speeds**2", "without_a_state_it_levels"),
    Mutant("dead reckoning", "modes/blind.py", "descent.motion, elapsed)", "descent.motion, 0.0)",
           "stops_in_a_dash"),
    Mutant("frozen states", "sensing/screen.py", "in_the_air and seems_frozen",
           "False and seems_frozen",
           "a_pose_that_freezes"),
    Mutant("impossible states", "sensing/screen.py", "if placed and oriented:", "if True:",
           "ten_impossible"),
    Mutant("lasting jumps", "sensing/screen.py", "if flipped else RESET_TIME",
           "if flipped else math.inf",
           "a_jump_that_persists"),
    Mutant("lateness", "guard.py", "design.settings.delay + lateness.seconds",
           "design.settings.delay",
           "older_than_their_stamps"),
    Mutant("sensor offset", "guard.py", "design.sensor_offset and measured", "False",
           "a_sensor_away"),
    Mutant("margin for doubt", "guard.py", "std or ZERO", "ZERO", "three_deviations"),
    Mutant("landing with no room", "guard.py", "cramped > _NO_ROOM_TIME", "False",
           "leaves_no_room"),
    Mutant("a pilot's trim", "modes/balance.py",
           "knowing_only(self._within(self._balanced_by(command)[1], 1.0))",
           "NOTHING_LEARNT", "a_trimmed_pilot or a_trimmed_hover"),
    Mutant("a false trim", "modes/balance.py", "_SIZEABLE if", "_STRAINED if", "is_suspect"),
    Mutant("ending a surprise", "modes/upset.py", "else _CALM_SHARE", "else 1.0", "a_hard_flight"),
    Mutant("no trim from a knock", "sensing/observer.py", "expected.spin) < most",
           "expected.spin) < 1e9", "a_hard_flight"),
    Mutant("tilt kept in hand", "tick.py", "if not estimate.flown:", "if False:", "a_hard_flight"),
    Mutant("gentle touchdown", "modes/ground.py", "return self._gentle if", "return asked if",
           "a_hard_flight"),
    Mutant("thrust reserve", "tick.py", "if reserve.is_spent else", "if False else",
           "a_fading_thrust"),
    Mutant("unusable commands", "commands/rotors.py", "math.isfinite(thrust)", "True",
           "an_unusable_command"),
    Mutant("refusing a retune", "retune.py", 'if broken := "tilt"', 'if broken := "" if 1 else ""',
           "leaves_a_flying_vehicle_outside"),
)
# fmt: on


def mutated(mutant: Mutant) -> tuple[Path, str]:
    """Return a file's place under the root, and its text with the mechanism disabled."""
    place = Path(PACKAGE, "multirotor", mutant.file)
    source = (ROOT / place).read_text()
    if source.count(mutant.old) != 1:
        raise ValueError(f"{mutant.name}: {place} must hold {mutant.old!r} exactly once")
    return place, source.replace(mutant.old, mutant.new)


def noticed_by(mutant: Mutant) -> str:
    """Return the first test that fails on an assertion, or an empty string."""
    with tempfile.TemporaryDirectory() as folder:
        for part in (PACKAGE, "config"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "package.xml", folder)
        place, source = mutated(mutant)
        Path(folder, place).write_text(source)
        options = ["-qx", "--tb=no", "-p", "no:cacheprovider", "-k", mutant.test]
        output = subprocess.run(
            [sys.executable, "-m", "pytest", *options, *TESTS],
            cwd=folder,  # Python looks here first.
            env=os.environ | {"CBF_SAFETY_FILTER_COMPILE": "0", "COLUMNS": "400"},
            capture_output=True,
            text=True,
        ).stdout
    for line in output.splitlines():
        test, _, cause = line.partition("::")[2].partition(" - ")
        if line.startswith("FAILED") and cause.startswith(("assert", "Assertion", "Failed")):
            return test
    return ""


def main(words: list[str]) -> int:
    missed = 0
    for mutant in MUTANTS:
        if not words or any(word in mutant.name for word in words):
            test = noticed_by(mutant)
            missed += not test
            print(f"{mutant.name:32}{test or 'NOT NOTICED'}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
