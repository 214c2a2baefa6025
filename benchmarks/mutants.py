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
    Mutant("an even idle in the air", "modes/balance.py", "<= _HARMLESS_TURN", "<= math.inf",
           "low_first_command"),
    Mutant("the loop at lift-off", "steering.py", "(unstuck or not standing)", "not standing",
           "lifts_off_under_an_autopilot"),
    Mutant("spare lift on board", "tuning/gains.py", "_LIFT_ON_BOARD = 1.12", "_LIFT_ON_BOARD = 1",
           "awkward_autopilot"),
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
    Mutant("multiplier check", "../chain/active_set.py", "min(floats(multipliers)) < 0.0", "False",
           "exact_one_to_a_millinewton"),
    Mutant("eased bounds", "core/barriers.py", "np.maximum(h, barriers.eased)", "h",
           "returns_calmly"),
    Mutant("torque in mid-hop", "tick.py", "_HOP_LIFT if low else 0.0", "0.0", "in_mid_hop"),
    Mutant("idle when fallen over", "tick.py", "[2] < SIDEWAYS", "[2] < -2.0", "lies_on_its_side"),
    Mutant("catching a fall", "modes/ground.py", "self._falls.has_begun(sink, motion)", "False",
           "cutting_the_motors"),
    Mutant("false touchdown", "modes/ground.py", "on_trial > 0.0", "False", "an_updraught"),
    Mutant("a false trim", "modes/balance.py", "_SIZEABLE if", "_STRAINED if", "is_suspect"),
    Mutant("ending a surprise", "modes/upset.py", "else _CALM_SHARE", "else 1.0", "a_hard_flight"),
    Mutant("gentle touchdown", "modes/ground.py", "return self._gentle if", "return asked if",
           "a_hard_flight"),
    Mutant("thrust reserve", "tick.py", "if reserve.is_spent else", "if False else",
           "a_fading_thrust"),
    Mutant("unusable commands", "commands/rotors.py", "math.isfinite(thrust)", "True",
           "an_unusable_command"),
    Mutant("refusing a retune", "retune.py", 'if broken := "tilt"', 'if broken := "" if 1 else ""',
           "leaves_a_flying_vehicle_outside"),
    Mutant("solver fallback", "tick.py", 'pilot.track(learnt, ZERO), "solver', 'command, "solver',
           "a_solver_failure_gives"),
    Mutant("recovery pilot", "tick.py", "pilot.head_for(learnt, goal)", "command",
           "returns_calmly"),
    Mutant("righting", "tick.py", "pilot.right(learnt)", "sent", "is_righted"),
    Mutant("floor closing in", "modes/floor_drop.py", "self.most_drop)", "0.0)",
           "floor_does_not_shove"),
    Mutant("blind levelling", "tick.py", "if descent.braking:", "if False:", "stops_in_a_dash"),
    Mutant("margin for doubt", "step.py", "sample.position_std or ZERO", "ZERO",
           "three_deviations"),
    Mutant("landing with no room", "step.py", "cramped > _NO_ROOM_TIME", "False",
           "leaves_no_room"),
    Mutant("a pilot's trim", "modes/balance.py", "ZERO if self._on_board else", "ZERO if 1 else",
           "a_trimmed_pilot or a_trimmed_hover"),
    Mutant("gentler gains", "outlook.py", "1.0 - 1.0 / slowing", "0.0", "gets_gentler_ones"),
    Mutant("prediction", "estimation/process.py", "age + mean[at.DELAY], 0.0", "0.0, 0.0",
           "old_state_is_judged"),
    Mutant("motor lead", "estimation/learnt.py", "angular, torque_lag)", "angular, 0.0)",
           "slow_motors"),
    Mutant("learning the torque bias", "estimation/jacobian.py", "+= stride.lift / GRAVITY",
           "+= 0.0", "the_trim_grows"),
    Mutant("learning the wind", "estimation/jacobian.py", "at.WIND + 1] = 1.0",
           "at.WIND + 1] = 0.0", "steady_force and wind"),
    Mutant("learning the lift", "estimation/jacobian.py", "= stride.lift * up[axis]", "= 0.0",
           "steady_force and mass"),
    Mutant("learning the vehicle", "estimation/kalman.py", "excited if teaches else",
           "excited if False else", "ten_brisk_seconds"),
    Mutant("no learning from noise", "estimation/excitation.py", "_FEEDBACK_GAIN) > least",
           "_FEEDBACK_GAIN) > 0.0", "a_long_hover"),
    Mutant("doubting the file", "estimation/consistency.py", "if mistake != 0.0:", "if False:",
           "a_calm_flight_names"),
    Mutant("a blow teaches nothing", "estimation/fusion.py", "1.0 if ratio <= 1.0",
           "1.0 if ratio <= 1e9", "jump_in_the_velocity"),
    Mutant("a doubtful bias in a gap", "estimation/estimator.py", "- net * variance**2",
           "- 0.0 * variance**2", "slow_later_than_the_models"),
    Mutant("frozen states", "estimation/estimator.py", "flying and screening.seems_frozen",
           "False and screening.seems_frozen", "a_pose_that_freezes"),
    Mutant("impossible states", "estimation/gate.py", "innovation) <= reach", "innovation) <= 1e9",
           "ten_impossible"),
    Mutant("lasting jumps", "estimation/screening.py", "else RESET_TIME", "else math.inf",
           "a_jump_that_persists"),
    Mutant("the twist against the poses", "estimation/twist_check.py", "owed = _PROBATION",
           "owed = 0.0", "replaced_and_named"),
    Mutant("sensor offset", "estimation/estimator.py", "self.sensor_offset == ZERO", "True",
           "a_sensor_away"),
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
