"""``SafetyFilter``: the one object that stands between a controller and the motors."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

from cbf_safety_filter.compiler import load_kernels
from cbf_safety_filter.errors import StateError
from cbf_safety_filter.multirotor.blind_tick import blind_tick
from cbf_safety_filter.multirotor.commands.nominal import checked_order
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.findings import Finding
from cbf_safety_filter.multirotor.guard import Watch, guard
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.obstacle import Obstacle, as_obstacles
from cbf_safety_filter.multirotor.retune import carry_over
from cbf_safety_filter.multirotor.sensing.checks import checked, seconds
from cbf_safety_filter.multirotor.sensing.lateness import Lateness
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.steering import ADRIFT, Helm, as_rates
from cbf_safety_filter.multirotor.values import Nominal, Rates, Result, State, Status
from cbf_safety_filter.multirotor.vehicle.motion import Vector

_SHORTEST_TICK = 1e-6
"""Seconds. The motors' model divides by the time between two steps."""


class SafetyFilter:
    """Keeps a multirotor upright and inside its room, whatever the controller sends.

    A filter remembers its commands and learns the disturbances, so it serves one vehicle, and
    what it returns must be what the vehicle gets. Building one tunes it, or raises ``ConfigError``.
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

    @property
    def drift(self) -> Vector:
        """What is being added to the given velocity, to make it the position's rate of change."""
        return self._watch.track.agreement.drift

    def reset(self, on_ground: bool | None = None) -> None:
        """Forget the flight. With None, the next state decides whether the vehicle is flying."""
        self._memory = Memory(Phase(on_ground=on_ground))
        self._watch, self._projector.wait = Watch(), 0
        self._obstacles: Sequence[Obstacle] = ()

    def note_jump(self) -> None:
        """Say that the estimator has been reset, so that the next state is believed at once."""
        self._watch = self._watch._replace(track=self._watch.track.after_reset())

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
        nominal: Nominal | None,
        age: float = 0.0,
        *,
        elapsed: float | None = None,
        dated: bool = True,
        obstacles: Iterable[Obstacle] | None = None,
    ) -> Result:
        """Return the command to send. Call it once per period.

        ``nominal`` is each rotor's thrust in newtons, a ``Rates``, an ``Attitude`` or a
        ``Setpoint``; anything else counts as no command. ``age`` is how old ``state`` is, and
        ``elapsed`` the time since the last step if that was not one period, both in seconds. Clear
        ``dated`` while their clock does not keep pace with the vehicle. A state that is not finite
        raises ``StateError``, and changes nothing. ``obstacles`` are all the moving ones.
        """
        design, watch = self._design, self._watch if dated else self._watch.undated()
        sample, age = checked(state), seconds("age", age, 0.0)
        if sample[0] is None and watch.track.sample is None:
            raise StateError("state.orientation is zero: give a unit quaternion (x, y, z, w)")
        span = (
            design.model.period if elapsed is None else seconds("elapsed", elapsed, _SHORTEST_TICK)
        )
        order, clipped, trouble = checked_order(nominal, design.airframe)
        self._obstacles = () if obstacles is None else as_obstacles(obstacles)
        self._memory, self._watch, (thrusts, status, active), found = guard(
            design, self._projector, self._memory, watch, sample, age, span, order, self._obstacles
        )
        helm, rates = self._watch.helm, None
        if (clipped or helm.clipped) and status is Status.PASSED:
            status, active = Status.FILTERED, "thrust limit"
        if design.rate_loop.on_board:
            rates = as_rates(design, self._memory, helm, thrusts)
            if status is Status.PASSED and isinstance(nominal, Rates):
                rates = nominal
        if trouble:
            found[Finding.BAD_NOMINAL] = trouble
        if self._memory.findings:
            found.update(self._memory.findings)
        return Result(thrusts.copy(), status, active, found, rates)

    def descend(self) -> Result:
        """Brake by dead reckoning, and then descend. Call it for ``step`` while the state is lost.

        Nothing is guaranteed without a state. A vehicle that is not flying is left idling.
        """
        design, period, track = self._design, self._design.model.period, self._watch.track
        self._memory, (thrusts, status, active) = blind_tick(
            design, self._projector, self._memory, period
        )
        self._watch = self._watch.blinded(track.older(period, period), self._memory)
        on_board = design.rate_loop.on_board
        rates = as_rates(design, self._memory, ADRIFT, thrusts) if on_board else None
        return Result(thrusts.copy(), status, active, {}, rates)

    def take_over(self, previous: SafetyFilter) -> None:
        """Carry on another filter's flight, as after a change of settings.

        Raises ``ConfigError`` if a flying vehicle would be outside this filter's safe set.
        ``previous`` is never changed.
        """
        self._memory = carry_over(previous._memory, previous._design, self._design)
        helm = Helm(previous._watch.helm.loops)  # The rest is of the old model's motors.
        self._watch = previous._watch._replace(sound=self._memory.estimate, helm=helm)
        if previous.settings.delay != self.settings.delay:
            self._watch = self._watch._replace(lateness=Lateness())
        if previous._design.sensor_offset != self._design.sensor_offset:
            self.note_jump()

    def margins(self, *, best_effort: bool = False) -> dict[str, float]:
        """Return how far the last state was from each limit. Negative is beyond it.

        ``best_effort`` adds the limits that may be passed with no breach: the yaw rate.
        """
        seen, design = self._memory.seen, self._design
        margins = {} if seen is None else design.margins(seen, best_effort=best_effort)
        if seen and self._obstacles:
            margins[design.traffic.margin_key] = design.traffic.margin(
                self._obstacles, seen.position
            )
        return margins
