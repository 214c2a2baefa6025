"""``SafetyFilter``: the one object that stands between a controller and the motors."""

from __future__ import annotations

import copy

from numpy.typing import ArrayLike

from cbf_safety_filter.compiler import load_kernels
from cbf_safety_filter.multirotor.blind_tick import blind_tick
from cbf_safety_filter.multirotor.commands.rotors import rotor_command
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.retune import carry_over
from cbf_safety_filter.multirotor.sensing.checks import checked, seconds
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tick import tick
from cbf_safety_filter.multirotor.values import Result, State, Status

_SHORTEST_TICK = 1e-6
"""Seconds. The motors' model divides by the time between two steps."""


class SafetyFilter:
    """Keeps a multirotor upright and inside its room, whatever the controller sends.

    A filter remembers its commands and learns the disturbances, so it serves one vehicle, and
    what it returns must be what the motors get. Building one tunes it, or raises ``ConfigError``.
    With numba, the first one in a process also loads the compiled step, or compiles it.
    """

    def __init__(self, settings: Settings) -> None:
        self._design = design = Design(settings)
        self.settings, self.constraints = settings, design.constraints
        self.tuning, self.fits = design.tuned.tuning, design.tuned.fits
        self.compiled = load_kernels()
        """Whether the step runs as machine code."""
        self._projector = Projector(design.model, design.clusters, design.airframe)
        self.reset(True if settings.start_on_ground else None)

    def __copy__(self) -> SafetyFilter:
        """Return a filter that carries on this flight apart, as a search over commands needs."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _projector=copy.copy(self._projector))
        return twin

    def __deepcopy__(self, _memo: object) -> SafetyFilter:
        return self.__copy__()

    @property
    def mode(self) -> Mode:
        """Where the flight stands."""
        return self._memory.phase.mode

    @property
    def airborne(self) -> bool:
        """Whether the vehicle is off the ground, as far as the filter can tell."""
        return self.mode in AIRBORNE

    @property
    def landing(self) -> bool:
        """Whether the nominal command is being ignored for a landing, or after one."""
        return self._memory.phase.is_landing

    def reset(self, on_ground: bool | None = None) -> None:
        """Forget the flight. With None, the next state decides whether the vehicle is flying."""
        self._memory = Memory(Phase(on_ground=on_ground))

    def note_jump(self) -> None:
        """Say that the state estimate has been reset. Large jumps are noticed without this."""
        memory = self._memory
        self._memory = memory._replace(
            estimate=memory.estimate.after_gap(), course=memory.course.after_jump()
        )

    def land(self) -> None:
        """Ignore the nominal command, land, and idle until it has been low for 2 s."""
        self._memory = self._memory._replace(phase=self._memory.phase.after(Event.LAND))

    def resume(self) -> None:
        """Obey the nominal command again after ``land``. A blind descent goes on regardless."""
        memory = self._memory
        self._memory = memory._replace(
            phase=memory.phase.after(Event.RESUME), course=memory.course._replace(placement=None)
        )

    def step(
        self,
        state: State,
        nominal: ArrayLike | None,
        age: float = 0.0,
        *,
        elapsed: float | None = None,
    ) -> Result:
        """Return the thrusts to send. Call it once per period.

        ``nominal`` is each rotor's thrust in newtons; anything else counts as no command. ``age``
        is how old ``state`` is, and ``elapsed`` the time since the last step if that was not one
        period, both in seconds. A state that is not finite raises ``StateError``, and changes
        nothing.
        """
        design = self._design
        motion = checked(state)
        ago = seconds("age", age, 0.0) + self.settings.delay
        span = (
            design.model.period if elapsed is None else seconds("elapsed", elapsed, _SHORTEST_TICK)
        )
        command, clipped = rotor_command(nominal, design.airframe)
        self._memory, (thrusts, status, active) = tick(
            design, self._projector, self._memory, motion, ago, span, (0.0, 0.0, 0.0), command
        )
        if clipped and status is Status.PASSED:
            status, active = Status.FILTERED, "thrust limit"
        return Result(thrusts.copy(), status, active, {**self._memory.findings})

    def descend(self) -> Result:
        """Return the thrusts of an open-loop descent. Call it for ``step`` while the state is lost.

        Nothing is guaranteed without a state. A vehicle that is not flying is left idling.
        """
        self._memory, (thrusts, status, active) = blind_tick(self._design, self._memory)
        return Result(thrusts.copy(), status, active)

    def take_over(self, previous: SafetyFilter) -> None:
        """Carry on another filter's flight, as after a change of settings.

        Raises ``ConfigError`` if a flying vehicle would be outside this filter's safe set.
        ``previous`` is never changed.
        """
        self._memory = carry_over(previous._memory, previous._design, self._design)

    def margins(self, *, best_effort: bool = False) -> dict[str, float]:
        """Return how far the last state was from each limit. Negative is beyond it.

        ``best_effort`` adds the limits that may be passed with no breach: the yaw rate.
        """
        seen = self._memory.seen
        return {} if seen is None else self._design.margins(seen, best_effort=best_effort)
