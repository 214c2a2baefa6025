"""Runs a watching filter over a log, for its margins, objections and checks on the state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cbf_safety_filter.analysis.replay.inferred import inferred_thrusts, with_twist
from cbf_safety_filter.analysis.replay.log import Log, Stretch
from cbf_safety_filter.analysis.replay.measures import Measures
from cbf_safety_filter.errors import LogError
from cbf_safety_filter.multirotor import Finding, Settings, State, Status
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.runtime.watcher import ACTING, APART_S, Watcher
from cbf_safety_filter.sim import Flight
from cbf_safety_filter.sim.judge import LIMITS, Floats, judge

MOST_OBJECTIONS = 1000
_MOST_POINTS = 20_000
_CLEAR_M = 0.2
"""Metres above the floor at which a take-off is over, and a descent was no landing."""
_STILL_M_S = 0.1
_LEARNT = Finding.MODEL_MISMATCH, Finding.LATE_STATE
"""These give a learnt value, so their last cause is their best."""


@dataclass
class Objection:
    """A run of states on which the filter would have changed the command, for one reason."""

    time_s: float
    duration_s: float
    reason: str
    position: list[float]
    landing: bool = False
    """It is for the floor, and the vehicle went on down to the ground."""


class Replay:
    """Feed it with ``run``. Its memory does not grow with the log, but for the measures."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._airframe = settings, Airframe(settings.vehicle)
        self._watcher = Watcher(replace(settings, output="rotors"))
        self._measures = Measures(settings)
        self._start = self._now = math.nan
        self._flown_s = self._inferred_s = 0.0
        self._margins: dict[str, dict[str, float]] = {}
        self._objections: list[Objection] = []
        self._latest: dict[str, Objection] = {}
        self._descent: list[Objection] = []
        self._dip: dict[str, float] | None = None
        """The least margin to the floor since it was last well above that. It may be a landing."""
        self._climb, self._low, self._cleared = 0.0, True, False
        self._count = 0
        self._findings: dict[str, dict[str, Any]] = {}
        self._track, self._stride = np.empty((0, 15)), 0.0

    def run(self, log: Log, progress: Callable[[float], object]) -> dict[str, Any]:
        """Return the report as plain data, or raise ``LogError`` if the vehicle never flies."""
        for stretch in log.stretches():
            self._add(stretch, log.has_every_command)
            progress(stretch.done)
        if not self._flown_s:
            raise LogError(
                f"holds no flight: the vehicle in {log.source} never leaves the ground. "
                "If it did, check room.floor, and px4.origin for PX4."
            )
        self._land()
        return {
            "source": log.source,
            "duration_s": self._now - self._start,
            "flight_s": self._flown_s,
            "judged": "motion" if self._inferred_s > 0.5 * self._flown_s else "commands",
            "warnings": log.warnings,
            "margins": {key: self._margins[key] for key in LIMITS if key in self._margins},
            "objection_count": self._count,
            "objections": [asdict(each) for each in self._objections],
            "state_checks": self._findings,
            "suggestions": self._measures.suggestions(),
        }

    def flight(self) -> Flight:
        """Return the track, thinned and evenly spaced, for a plot."""
        times, count = self._track[:, 0], max(len(self._track), 2)
        rows = self._track[
            np.searchsorted(times, np.linspace(times[0], times[-1], count)).clip(max=len(times) - 1)
        ]
        statuses = tuple(Status.FILTERED if acting else Status.PASSED for acting in rows[:, 14])
        settings = replace(self._settings, rate=(count - 1) / max(times[-1] - times[0], 1e-3))
        return Flight(settings, rows[:, 1:14], rows[:, :0], rows[:, :0], statuses, ("",) * count)

    def _add(self, stretch: Stretch, has_every_command: bool) -> None:
        times, motion = stretch.times, with_twist(stretch.times, stretch.motion)
        if math.isnan(self._start):
            self._start = float(times[0])
        guessed = inferred_thrusts(self._airframe, times, motion)
        still = (motion[:, 2] < self._settings.room.floor) & (
            np.abs(motion[:, 3:6]).max(axis=1) < _STILL_M_S
        )
        guessed[np.where(np.isnan(stretch.landed), still, stretch.landed == 1.0)] = (
            self._airframe.low
        )
        known = np.isfinite(stretch.flown.sum(axis=1)) & has_every_command
        flying, acting = np.zeros(len(times), dtype=bool), np.zeros(len(times), dtype=bool)
        for row in range(len(times)):
            flying[row], acting[row] = self._step(
                stretch, row, motion[row, 5], None if known[row] else guessed[row]
            )
        for key, (left, _) in judge(self._settings, motion[flying]).items():
            if key != "floor_m" and len(left):
                self._keep_least(key, _at(left.min(), times[flying][left.argmin()] - self._start))
        self._measures.add(stretch, motion, flying)
        self._keep_track(np.column_stack([times - self._start, motion, acting]))

    def _step(
        self, stretch: Stretch, row: int, climb: float, guess: Floats | None
    ) -> tuple[bool, bool]:
        """Show the filter one state. Return whether the vehicle flies, and the filter would act."""
        watcher, m = self._watcher, stretch.motion[row].tolist()
        age, landed = float(np.nan_to_num(stretch.ages[row])), stretch.landed[row]
        now = float(stretch.times[row]) + age
        elapsed, self._now = (max(now - self._now, 0.0) if self._now < math.inf else 0.0), now
        if elapsed > self._settings.state_timeout:
            self._note("state lost", f"the log has no state for {elapsed:.2f} s")
            watcher.restart()
        if stretch.reset[row]:
            watcher.note_jump()
        if landed == 1.0 and watcher.airborne:
            watcher.restart(on_ground=True)
        twist = (None, None) if math.isnan(m[3]) else (m[3:6], m[10:13])
        std = None if np.isnan(stretch.std[row]).any() else stretch.std[row]
        state = State(m[0:3], twist[0], m[6:10], twist[1], std)
        watcher.guessing = guess is not None
        asked = stretch.flown[row] if np.isnan(stretch.nominal[row]).any() else stretch.nominal[row]
        result = watcher.step(
            state, asked if guess is None else guess, age, elapsed=elapsed or None
        )
        if guess is None:
            watcher.note_flown(stretch.flown[row])
        for finding, cause in result.faults.items():
            self._note(finding.value, cause)

        flying = watcher.airborne if math.isnan(landed) else not landed
        span = min(elapsed, self._settings.state_timeout) * flying
        self._flown_s, self._inferred_s = (
            self._flown_s + span,
            self._inferred_s + span * watcher.guessing,
        )
        acting = flying and result.status in ACTING
        if acting:
            self._object(result.active or "a limit", m[0:3])
        if flying:
            self._follow_height(m[2] - self._settings.room.floor, climb)
        else:
            self._land()
        return flying, acting

    def _object(self, reason: str, position: list[float]) -> None:
        time, last = self._now - self._start, self._latest.get(reason)
        if last is not None and time - last.time_s - last.duration_s <= APART_S:
            last.duration_s = time - last.time_s
            return
        self._latest[reason] = objection = Objection(time, 0.0, reason, position)
        self._count += 1
        if len(self._objections) < MOST_OBJECTIONS:
            self._objections.append(objection)
            if reason == "floor":
                self._descent.append(objection)

    def _follow_height(self, above: float, climb: float) -> None:
        """The floor's margin counts in level flight and in dips: not on the way up, or down."""
        now, level = (
            _at(above, self._now - self._start),
            climb >= -_STILL_M_S and self._climb <= _STILL_M_S,
        )
        self._climb, self._low = climb, above < _CLEAR_M
        self._cleared |= not self._low
        if level and self._cleared and (self._dip is None or above < self._dip["least"]):
            self._dip = now
        if not self._low:
            self._descent = [
                e for e in self._descent if e.time_s + e.duration_s + APART_S > now["time_s"]
            ]
            if self._dip:
                self._keep_least("floor_m", self._dip)
            self._dip = None

    def _land(self) -> None:
        for objection in self._descent:
            objection.landing = self._low
        self._descent, self._dip, self._cleared = [], None, False

    def _keep_least(self, key: str, found: dict[str, float]) -> None:
        if key not in self._margins or found["least"] < self._margins[key]["least"]:
            self._margins[key] = found

    def _note(self, name: str, cause: str) -> None:
        first = {"first_s": self._now - self._start, "states": 0, "cause": cause}
        self._findings.setdefault(name, first)["states"] += 1
        if name in _LEARNT:
            self._findings[name]["cause"] = cause

    def _keep_track(self, rows: Floats) -> None:
        track = np.vstack([self._track, rows])
        self._stride = max(
            self._stride, 2.0 * track[-1, 0] / _MOST_POINTS * (len(track) > _MOST_POINTS)
        )
        if self._stride:
            _, firsts = np.unique(np.floor(track[:, 0] / self._stride), return_index=True)
            acting, track = np.maximum.reduceat(track[:, 14], firsts), track[firsts]
            track[:, 14] = acting
        self._track = track


def _at(least: float, time: float) -> dict[str, float]:
    return {"least": float(least), "time_s": float(time)}
