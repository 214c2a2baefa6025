"""``SafetyFilter``: the one object that stands between a controller and the motors."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.errors import ConfigError, StateError
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.barriers import coordinates
from cbf_safety_filter.quadrotor.blind import BlindDescent
from cbf_safety_filter.quadrotor.estimator import Estimator
from cbf_safety_filter.quadrotor.fitting import fit_room
from cbf_safety_filter.quadrotor.guard import Guard
from cbf_safety_filter.quadrotor.lift import Chains, lead, lift_to_chains
from cbf_safety_filter.quadrotor.model import Model
from cbf_safety_filter.quadrotor.motion import Motion, checked, thrust_axis
from cbf_safety_filter.quadrotor.motors import MEMORY
from cbf_safety_filter.quadrotor.navigator import Navigator
from cbf_safety_filter.quadrotor.phase import DESCENT_SPEED, ROOM_TO_FALL, SUPPORTED, Phase, Stage
from cbf_safety_filter.quadrotor.safety_pilot import SafetyPilot
from cbf_safety_filter.quadrotor.settings import GRAVITY, Settings
from cbf_safety_filter.quadrotor.values import Result, State, Status

_NO_FLOOR = 1e6
_FLOOR_CLOSING_SPEED = 0.1


class SafetyFilter:
    """Keeps a quadrotor upright and inside its room, whatever the controller sends.

    A filter remembers its commands and learns the disturbances, so it serves one vehicle, and
    what it returns must be what the motors get. Building one tunes it, or raises ``ConfigError``.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tuning, self.fits = fit_room(settings)
        self._period = 1.0 / settings.rate
        self._airframe = airframe = Airframe(settings.vehicle)
        self._model = Model(settings, airframe)
        self._estimator = Estimator(settings, self.tuning)
        self._navigator = Navigator(settings, self.fits)
        self._guard = Guard(airframe)
        self._pilot = SafetyPilot(self.tuning, airframe)
        self._idle = [airframe.low] * 4
        self._floor_rest = self.tuning.vertical_rest[0]
        self.reset(True if settings.start_on_ground else None)

    def __copy__(self) -> SafetyFilter:
        """Return a filter that carries on this flight apart, as a search over commands needs.

        The two share their solver's memory, so they must be used from one thread.
        """
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._phase, twin._navigator = copy.copy(self._phase), copy.copy(self._navigator)
        twin._model = copy.copy(self._model)
        twin._estimator, twin._pilot = copy.copy(self._estimator), copy.copy(self._pilot)
        twin._blind = copy.copy(self._blind)
        twin._model.motors = copy.copy(self._model.motors)
        return twin

    def __deepcopy__(self, _memo: object) -> SafetyFilter:
        return self.__copy__()

    @property
    def airborne(self) -> bool:
        """Whether the vehicle is off the ground, as far as the filter can tell."""
        return self._phase.stage in (Stage.AIR, Stage.LANDING) or self._phase.risen

    @property
    def landing(self) -> bool:
        """Whether the nominal command is being ignored for a landing, or after one."""
        return self._phase.stage in (Stage.LANDING, Stage.LANDED)

    def reset(self, on_ground: bool | None = None) -> None:
        """Forget the flight. With None, the next state decides whether the vehicle is flying."""
        self._phase = Phase(self.settings, self._airframe, on_ground)
        self._sent: list[float] | None = None
        self._seen: Motion | None = None
        self._predicted: Motion | None = None
        self._blind: BlindDescent | None = None
        self._floor_drop = 0.0
        self._estimator.forget(self._model)
        self.note_jump()

    def note_jump(self) -> None:
        """Say that the state estimate has been reset. Large jumps are noticed without this."""
        self._estimator.skip()
        self._navigator.forget()
        self._pilot.release()

    def land(self) -> None:
        """Ignore the nominal command, land, and idle until it has been low for 2 s."""
        self._phase.land()

    def resume(self) -> None:
        """Obey the nominal command again after ``land``. A blind descent goes on regardless."""
        self._phase.resume()
        self._navigator.forget()

    def step(
        self,
        state: State,
        nominal: ArrayLike | None,
        age: float = 0.0,
        *,
        elapsed: float | None = None,
    ) -> Result:
        """Return the thrusts to send. Call it once per period.

        ``nominal`` is four thrusts in newtons; anything else counts as no command. ``age`` is how
        old ``state`` is, and ``elapsed`` the time since the last step if that was not one period,
        both in seconds. A state that is not finite raises ``StateError`` and changes nothing.
        """
        motion = checked(state)
        ago = _seconds("age", age, 0.0) + self.settings.delay
        span = self._period if elapsed is None else _seconds("elapsed", elapsed, 1e-6)
        asked = _four_thrusts(nominal)
        command = asked and self._airframe.clip(asked)
        model, phase = self._model, self._phase
        if phase.stage is not Stage.AIR:
            phase.update(motion, command, model.strength, span)
        self._advance_motors(span)
        if not self.airborne:
            self._estimator.forget(self._model)
        elif self._estimator.update(model, motion, ago, span) or self._blind is not None:
            self.note_jump()
            if motion.position[2] < self.settings.room.floor:
                phase.doubt(motion, command)  # A simulator may have put it back on the ground.
        elif model.strength > SUPPORTED:
            phase.doubt(motion, command)  # The pilot may have set it down above the floor.
        self._seen, self._blind = motion, None
        if phase.stage is Stage.AIR or phase.stage is Stage.LANDING:
            thrusts, status, active = self._fly(model.predict(motion, ago), command)
        else:
            thrusts, status, active = self._stand(motion, ago, command)
        if status is Status.PASSED and thrusts != asked:
            status, active = Status.FILTERED, "thrust limit"
        self._sent = thrusts
        return Result(np.array(thrusts), status, active)

    def descend(self) -> Result:
        """Return the thrusts of an open-loop descent. Call it for ``step`` while the state is lost.

        Nothing is guaranteed without a state. A vehicle that is not flying is left idling.
        """
        self._advance_motors(self._period)
        self._estimator.skip()
        if self._blind is None and self._predicted is not None and self.airborne:
            self._model.trim = self._estimator.steady_trim
            ground = min(self.settings.room.floor, 0.0)
            self._blind = BlindDescent(self._predicted, ground)
        if self._blind is not None and self._blind.is_over:
            landing = self.landing
            self.reset(on_ground=True)
            if landing:
                self.land()
        if self._blind is None:
            self._sent = self._idle
            return Result(np.array(self._sent), Status.GROUNDED)
        self._sent = self._airframe.clip(
            self._blind.command(self._model, self._pilot, self._period)
        )
        return Result(np.array(self._sent), Status.FALLBACK)

    def take_over(self, previous: SafetyFilter) -> None:
        """Carry on another filter's flight, as after a change of settings.

        Raises ``ConfigError`` if a flying vehicle would be outside this filter's safe set.
        ``previous`` is never changed.
        """
        model, old = self._model, previous._model
        ratio = previous.settings.vehicle.mass / self.settings.vehicle.mass
        self.reset()
        model.motors.continue_from(old.motors, ratio)
        model.strength, model.wind, model.trim = old.strength / ratio, old.wind, old.trim
        self._phase = copy.copy(previous._phase)
        self._phase.configure(self.settings, self._airframe)
        self._sent = previous._sent and self._airframe.clip(previous._sent)
        self._seen, self._predicted = previous._seen, previous._predicted
        self._floor_drop = previous._floor_drop
        self._blind = copy.copy(previous._blind)
        if self.airborne and self._predicted is not None:
            ahead = lead(self._predicted, model)
            chains = lift_to_chains(ahead, model)
            broken = "tilt"
            if chains is not None:
                broken = self._navigator.adopt(self._coordinates(ahead, chains), ahead.position)
            if broken:
                raise ConfigError(
                    f"the flying vehicle would be outside the new safe set ({broken}): "
                    "slow down or move away from that limit, or land, and try again"
                )

    def margins(self) -> dict[str, float]:
        """Return how far the last state was from each limit. Negative is beyond it."""
        if self._seen is None:
            return {}
        (x, y, z), (vx, vy, _), orientation, _ = self._seen
        room, limits = self.settings.room, self.settings.limits
        bx, by, bz = thrust_axis(orientation)
        return {
            "wall_m": float(room.wall_distance((x, y))),
            "floor_m": z - room.floor,
            "ceiling_m": room.ceiling - z,
            "speed_m_s": limits.speed - math.hypot(vx, vy),
            "tilt_deg": limits.tilt_deg - math.degrees(math.atan2(math.hypot(bx, by), bz)),
        }

    def _advance_motors(self, span: float) -> None:
        if self._sent is not None:
            self._model.motors.hold(self._sent, span)
        else:
            grounded = self._phase.stage in (Stage.GROUND, Stage.LANDED)
            self._sent = self._idle if grounded else self._airframe.clip(self._airframe.hover)
            self._model.motors.settle(self._sent)

    def _stand(
        self, motion: Motion, ago: float, command: list[float] | None
    ) -> tuple[list[float], Status, str]:
        """Let a vehicle idle, or take off with all but the floor guarded."""
        phase = self._phase
        if command is None or phase.stage is Stage.LANDED:
            return self._idle, Status.GROUNDED, ""
        low = phase.is_low(motion, command)
        if low and (not phase.lifting or phase.is_still(motion)):
            self._navigator.forget()
            harmless = phase.stage is Stage.UNSURE and min(self.margins().values()) > ROOM_TO_FALL
            return command, Status.PASSED if harmless else Status.GROUNDED, ""
        if thrust_axis(motion.orientation)[2] < 0.5 and not phase.risen:
            return self._idle, Status.GROUNDED, "tilt"  # It has fallen over.
        # A pilot who cuts the thrust in mid-hop leaves no torque, so only then is it raised.
        predicted = self._model.predict(motion, ago)
        thrusts, status, active = self._fly(predicted, command, 0.6 * GRAVITY if low else 0.0)
        return thrusts, status if low and active else Status.GROUNDED, active

    def _fly(
        self, predicted: Motion, command: list[float] | None, most_lift: float | None = None
    ) -> tuple[list[float], Status, str]:
        """Choose whose command to fly, and filter it."""
        model, navigator, pilot = self._model, self._navigator, self._pilot
        stage = self._phase.stage
        self._predicted = predicted
        ahead = lead(predicted, model)
        chains = lift_to_chains(ahead, model)
        if chains is None:
            navigator.forget()
            return pilot.track(model, ahead, (0.0, 0.0, 0.0)), Status.RECOVERING, "tilt"
        at = self._coordinates(ahead, chains)
        navigator.follow(at, ahead.position)
        own = None
        if navigator.recovering and stage is Stage.AIR:
            command, own = (
                pilot.head_for(model, ahead, navigator.goal(ahead.position)),
                Status.RECOVERING,
            )
        elif stage is Stage.LANDING:
            command, own = pilot.hover(model, ahead, -DESCENT_SPEED), Status.FALLBACK
        elif command is None:
            command, own = pilot.hover(model, ahead), Status.FALLBACK
        else:
            pilot.release()
        thrusts, status, active = self._guard.filter(
            command,
            navigator,
            model.motors,
            chains,
            command if own else self._sent or command,
            most_lift=most_lift,
        )
        if thrusts is None:
            thrusts, active = pilot.track(model, ahead, (0.0, 0.0, 0.0)), "solver failure"
        if own is Status.RECOVERING:
            return thrusts, own, navigator.cause
        return thrusts, status if own is None or status is Status.RELAXED else own, active

    def _coordinates(self, ahead: Motion, chains: Chains) -> Array:
        room, height = self.settings.room, ahead.position[2]
        above = height - room.floor
        if self._phase.stage is not Stage.AIR:
            above = self._floor_drop = _NO_FLOOR
        elif self._floor_drop:
            # After take-off the floor's margin closes in behind the vehicle, without a shove.
            rest, margin = self._floor_rest, self.tuning.position_margin
            closing = self._floor_drop - _FLOOR_CLOSING_SPEED * self._period
            self._floor_drop = max(min(closing, 1.5 * rest - above, rest - margin), 0.0)
            above += self._floor_drop
        return coordinates(ahead, chains, self._model.wind, above, room.ceiling - height)


def _seconds(name: str, value: float, least: float) -> float:
    try:
        if math.isfinite(value):
            return min(max(float(value), least), MEMORY)
    except (TypeError, OverflowError):
        pass
    raise StateError(f"{name} is {value!r}: give a finite number of seconds")


def _four_thrusts(nominal: ArrayLike | None) -> list[float] | None:
    """Return the nominal command as four finite floats, or None if it is anything else."""
    if nominal is None:
        return None
    try:
        array = np.asarray(nominal)
        if array.shape != (4,) or array.dtype.kind not in "fiuO":
            return None
        thrusts = list(map(float, array.tolist()))
    except (TypeError, ValueError, OverflowError):
        return None
    return thrusts if all(map(math.isfinite, thrusts)) else None
