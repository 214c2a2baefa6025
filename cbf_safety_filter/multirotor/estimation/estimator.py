"""The estimator: one update for each step, with a sample or without."""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.multirotor.estimation import causes, history, screening
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.acquisition import FAR_OUTSIDE, SHORT_WAIT, Acquisition
from cbf_safety_filter.multirotor.estimation.balance import Balance
from cbf_safety_filter.multirotor.estimation.checks import UNKNOWN, Sample
from cbf_safety_filter.multirotor.estimation.excitation import note_rate_noise, rate_noise
from cbf_safety_filter.multirotor.estimation.fusion import forget, fuse, restart
from cbf_safety_filter.multirotor.estimation.gate import Record, sensors_for
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian, propagate
from cbf_safety_filter.multirotor.estimation.prediction import Prediction, predict_vehicle
from cbf_safety_filter.multirotor.estimation.priors import priors_for, process_for
from cbf_safety_filter.multirotor.estimation.process import FLYING
from cbf_safety_filter.multirotor.estimation.state import Context, EstimatorState, Stream, with_mean
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, Vector, add_scaled, to_world
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.types import Finding

_SAME_SAMPLE = 0.25
"""Periods within which two equal states are one sample, given twice."""
_LEAST_OVERDUE = 0.04
"""Seconds of silence that any link has now and then."""
_UNSURE_POSITION = 0.02
"""Metres of deviation, beyond the sensor's own, that the margins are not meant to cover."""
_UNSURE_TILT = 0.01
"""Radians of deviation at which the barriers' margin on tilt is used up."""
_UNKNOWN_RATE = 1.0
"""In m/s and rad/s: the deviation of a first twist that is not given, if the vehicle may fly."""


class Estimator:
    """The constants of the estimator. It remembers nothing: the ``EstimatorState`` does."""

    def __init__(self, settings: Settings, airframe: Airframe, stated_bias: Vector) -> None:
        self.process = process_for(settings, airframe)
        self.priors = priors_for(settings, airframe, stated_bias)
        self._sensors, self._period = sensors_for(settings), 1.0 / settings.rate
        self.acquisition = Acquisition(settings, self._sensors)
        self._same, self._airframe = _SAME_SAMPLE * self._period, airframe
        self._timeout = settings.state_timeout + 0.5 * self._period
        usual = (settings.uncertainty.state_age_periods + 1.0) * self._period
        self.overdue = max(usual, _LEAST_OVERDUE) + self._same
        """Seconds of silence after which a gap is no longer the stream's own rhythm."""
        self.balance = Balance(stated_bias, on_board=settings.output == "rates")
        self._unsure_position = self._sensors[0].noise ** 2 + _UNSURE_POSITION**2
        self._unsure_tilt = self._sensors[1].noise ** 2 + _UNSURE_TILT**2
        x, y, z = map(float, settings.vehicle.sensor_offset)
        self.sensor_offset = x, y, z

    def initial(self) -> EstimatorState:
        """Return the state of an estimator that has seen nothing."""
        mean = np.concatenate(
            (
                self.priors.mean,
                (0.0, 0.0, 0.0, 1.0),
                np.zeros(at.ROTOR_SPEEDS - at.RECENT_RATES),
                np.sqrt(self._airframe.idle),
            )
        )
        sums, covariance = np.zeros((2, at.SIZE)), np.diag(self.priors.deviation**2)
        gaussian = Gaussian(mean, covariance, sums, sums, self.priors.first_levels)
        return EstimatorState(gaussian, history.always(Applied(self._airframe.idle), self._period))

    def predict(self, state: EstimatorState) -> Prediction:
        """Return the vehicle as it will be when the next command arrives."""
        return predict_vehicle(self.process, self._airframe, self._period, state)

    def is_lost(self, state: EstimatorState) -> bool:
        """Whether too long has gone by since a sample, or one part of its pose, was believed."""
        position, _, attitude, _ = state.stream.records
        unfused = max(position.unfused_for, attitude.unfused_for)
        return max(state.stream.staleness, unfused - screening.RESET_TIME) > self._timeout

    def is_guessing(self, state: EstimatorState) -> bool:
        """Whether the position has long been refused, or the pose has become unsure in a gap."""
        variances = state.gaussian.covariance.diagonal()
        unsure = (
            variances[at.ATTITUDE] > self._unsure_tilt
            or variances[at.POSITION] > self._unsure_position
        )
        unplaced = state.stream.records[0].unfused_for > self.overdue
        return unplaced or (state.stream.staleness > self.overdue and bool(unsure))

    def drift(self, state: EstimatorState) -> Vector:
        """Return how fast the position moves apart from the measured velocity."""
        return at.vector_at(state.gaussian.mean, at.DRIFT)

    def announce_reset(self, state: EstimatorState) -> EstimatorState:
        """Return the state that believes the next sample, wherever that is."""
        return state._replace(stream=state.stream._replace(announced=True))

    def carried_over(self, state: EstimatorState, old: Estimator) -> EstimatorState:
        """Go on from an estimator for other settings. A value that has been changed is believed."""
        was, now = old.priors.mean, self.priors.mean
        changes = {
            (at.EFFECTIVENESS, at.LOG_LAG): (old.process.effects != self.process.effects)[1:].any(),
            (at.LOG_LAG, at.DELAY): was[at.LOG_LAG] != now[at.LOG_LAG],
            (at.DELAY, at.LOG_GAIN): was[at.DELAY] != now[at.DELAY],
            (at.LOG_GAIN, at.SIZE): old.process.rate_times != self.process.rate_times,
        }
        gaussian = state.gaussian
        for states, changed in changes.items():
            if changed or not state.stream.believed:
                gaussian = forget(self.priors, gaussian, slice(*states))
        scale = gaussian.mean[at.THRUST_SCALE] * old.process.effects[0, 0]
        state = with_mean(
            state._replace(gaussian=gaussian), at.THRUST_SCALE, scale / self.process.effects[0, 0]
        )
        return state if old.sensor_offset == self.sensor_offset else self.announce_reset(state)

    def update(
        self,
        state: EstimatorState,
        applied: Applied,
        elapsed: float,
        sample: Sample | None,
        context: Context,
    ) -> EstimatorState:
        """Let a command act for ``elapsed`` seconds, and then take in a sample if there is one."""
        stream = Stream() if context.afresh and state.stream.believed else state.stream
        stream = Stream(
            stream.sample,
            stream.age + elapsed,
            stream.latency,
            stream.staleness + elapsed,
            *stream[4:],
        )
        commands = history.followed_by(state.history, applied, elapsed)
        state = EstimatorState(state.gaussian, commands, state.age + elapsed, stream)
        if sample is not None:
            state = self._take(state, sample, context)
        # In a gap the estimate moves on, but stays old enough for the next sample to be fused.
        oldest = state.stream.latency + self.overdue
        if state.stream.believed and state.age > oldest:
            state = self._propagated(state, oldest, context)
        return state

    def _propagated(self, state: EstimatorState, age: float, context: Context) -> EstimatorState:
        gaussian, stream = state.gaussian, state.stream
        position, velocity, attitude, rates = stream.records
        sound = (
            stream.lively and context.dated and not (position.unfused_for or attitude.unfused_for)
        )
        mean, covariance = propagate(
            self.process,
            self.priors,
            gaussian,
            state.history,
            (min(state.age, age + history.LONGEST_STEP), age),
            context.contact,
            sound,
            (velocity.fused, rates.fused),
        )
        gaussian = Gaussian(mean, covariance, *gaussian[2:])
        return EstimatorState(gaussian, state.history, age, stream, state.was_reset)

    def _take(self, state: EstimatorState, given: Sample, context: Context) -> EstimatorState:
        stream, (sample, age, std) = state.stream, given
        if sample is None:
            return _with_finding(state, Finding.IMPOSSIBLE_STATE, causes.NULL_ORIENTATION)
        if not stream.believed:
            return self._acquire(state, sample, age, context)
        if age > self._timeout:
            return state._replace(stream=stream._replace(staleness=max(stream.staleness, age)))
        span, last = stream.age - age, stream.sample
        assert last is not None
        if (span < self._same and sample == last) or age > state.age + 2.0 * self._same:
            return state
        span = max(span, self._same)
        state = self._propagated(state, min(age, state.age), context)._replace(age=age)
        return self._gate(state, sample, span, max(std or ZERO), context)

    def _gate(
        self, state: EstimatorState, sample: Motion, span: float, std: float, context: Context
    ) -> EstimatorState:
        """Gate a new sample against an estimate that has been carried to its time."""
        stream, age, last = state.stream, state.age, state.stream.sample
        assert last is not None
        lively = stream.lively or sample[::2] != last[::2]
        if not lively and sample.velocity not in (UNKNOWN, ZERO):
            # A pose that has never moved is no evidence against a velocity.
            return self._begin(state, sample, age, context)
        centred, last = self._at_centre(sample, state), self._at_centre(last, state)
        linear, angular = self._sensors
        noise = rate_noise(state.gaussian.mean, angular.rate_noise)
        linear = linear._replace(step=linear.step + std)
        sensors = linear, angular._replace(rate_noise=noise)
        pairs = screening.compare(sensors, state.gaussian, last, centred)
        flying = context.contact == FLYING and lively and not stream.announced
        if flying and screening.seems_frozen(pairs, span, stream.frozen):
            state = state._replace(stream=stream._replace(frozen=True))
            overdue = span > self.overdue or stream.findings
            return _with_finding(state, Finding.FROZEN_STATE, causes.FROZEN) if overdue else state

        before = stream._replace(sample=last, lively=lively)
        verdict = screening.judge(self.acquisition, before, centred, pairs, span, context)
        position, _, attitude, _ = verdict.records
        if stream.believed == 1 and not (position.fused and attitude.fused):
            # There is no reason to prefer the first sample to the second.
            state = state._replace(stream=Stream(sample, age), was_reset=True)
            if context.asked_to_fly and self.acquisition.outside(sample.position) < FAR_OUTSIDE:
                return self._begin(state, sample, age, context)
            return _with_finding(state, Finding.IMPOSSIBLE_STATE, self.acquisition.refusal(sample))

        jumped = any(verdict.resets)
        gaussian, believed = state.gaussian, position.fused or attitude.fused
        gaussian, verdict = self._without_wrong_twists(gaussian, stream, verdict, pairs, span)
        if believed:
            gaussian = fuse(
                self.process,
                self.priors,
                gaussian,
                pairs,
                stream.records,
                verdict,
                span,
                context.dated,
            )
            if flying:
                note_rate_noise(gaussian.mean, verdict.records[3], noise, span)
        staleness = age if believed else stream.staleness
        stream = Stream(
            sample,
            age,
            latency=age,
            staleness=staleness,
            believed=2,
            lively=lively,
            records=verdict.records,
            twist_checks=verdict.twist_checks,
            findings=verdict.findings,
        )
        was_reset = jumped and lively
        return EstimatorState(gaussian, state.history, age, stream, was_reset)

    def _without_wrong_twists(
        self,
        gaussian: Gaussian,
        stream: Stream,
        verdict: screening.Verdict,
        pairs: tuple[screening.Pair, screening.Pair],
        span: float,
    ) -> tuple[Gaussian, screening.Verdict]:
        """Reset each part of the pose whose twist has just been found wrong."""
        resets = list(verdict.resets)
        for index, (was, now) in enumerate(
            zip(stream.twist_checks, verdict.twist_checks, strict=True)
        ):
            if now.owed and not was.owed:
                gaussian = self._without_twist(gaussian, pairs[index], index, span)
                resets[2 * index] = True
        return gaussian, verdict._replace(resets=tuple(resets))

    def _without_twist(
        self, gaussian: Gaussian, pair: screening.Pair, index: int, span: float
    ) -> Gaussian:
        """Take back what a twist that has been found wrong may have taught."""
        taught = slice(at.TORQUE_BIAS, at.SIZE) if index else slice(at.DRIFT, at.TORQUE_BIAS)
        bias = at.vector_at(gaussian.mean, at.TORQUE_BIAS)
        gaussian = forget(self.priors, gaussian, taught)
        most = self.priors.deviation[at.TORQUE_BIAS : at.VEHICLE]
        gaussian.mean[at.TORQUE_BIAS : at.VEHICLE] = np.clip(bias, -most, most) if index else bias
        first, noise = 6 * index + 3, 2.0 * (pair.sensor.noise / span) ** 2
        if noise < _UNKNOWN_RATE**2:
            gaussian.mean[first : first + 3] = add_scaled(ZERO, pair.moved, 1.0 / span)
        restart(gaussian.covariance, first, min(noise, _UNKNOWN_RATE**2) + _UNKNOWN_RATE**2)
        return gaussian

    def _acquire(
        self, state: EstimatorState, sample: Motion, age: float, context: Context
    ) -> EstimatorState:
        """Believe a first sample, or wait until it has been borne out."""
        stream, acquisition, lasted = state.stream, self.acquisition, 0.0
        if stream.sample is None:
            if acquisition.is_plausible(sample, asked_to_fly=context.asked_to_fly):
                return self._begin(state, sample, age, context)
        elif (span := stream.age - age) < self._same and sample == stream.sample:
            return state
        elif acquisition.supports(stream.sample, sample, span := max(span, self._same)):
            lasted = stream.records[0].refused_for + span
            if lasted > SHORT_WAIT:
                return self._begin(state, sample, age, context)
        records = Record(refused_for=lasted), *stream.records[1:]
        state = state._replace(stream=Stream(sample, age, records=records))
        return _with_finding(state, Finding.IMPOSSIBLE_STATE, acquisition.refusal(sample))

    def _begin(
        self, state: EstimatorState, sample: Motion, age: float, context: Context
    ) -> EstimatorState:
        """Start the motion from a sample. What has been learnt of the vehicle stays."""
        gaussian = forget(self.priors, state.gaussian, slice(0, at.VEHICLE))
        state = state._replace(gaussian=gaussian, age=min(age, history.LONGEST_STEP))
        centred = self._at_centre(sample, state)
        records: list[Record] = []
        gaussian.mean[: at.VELOCITY] = centred.position
        gaussian.mean[at.QUATERNION : at.RECENT_RATES] = centred.orientation
        for first, sensor, twist in zip((0, 6), self._sensors, centred[1::2], strict=True):
            given, unknown = twist is not UNKNOWN, _UNKNOWN_RATE * context.asked_to_fly
            gaussian.mean[first + 3 : first + 6] = twist if given else ZERO
            restart(gaussian.covariance, first, sensor.noise**2)
            restart(gaussian.covariance, first + 3, (sensor.rate_noise if given else unknown) ** 2)
            records += Record(fused=True), Record(fused=given)
        latency = min(age, self._timeout)
        return state._replace(stream=Stream(sample, age, latency, age, 1, records=tuple(records)))

    def _at_centre(self, sample: Motion, state: EstimatorState) -> Motion:
        """Move a sample from the point that is measured to the centre of mass."""
        if self.sensor_offset == ZERO:
            return sample
        position, velocity, orientation, angular_velocity = sample
        if angular_velocity is UNKNOWN or state.stream.twist_checks[1].owed:
            angular_velocity = at.vector_at(state.gaussian.mean, at.RATES)
        if velocity is not UNKNOWN and velocity != ZERO:  # Zeros are likely to be a blank.
            (p, q, r), (x, y, z) = angular_velocity, self.sensor_offset
            swing = q * z - r * y, r * x - p * z, p * y - q * x
            velocity = add_scaled(velocity, to_world(orientation, swing), -1.0)
        position = add_scaled(position, to_world(orientation, self.sensor_offset), -1.0)
        return Motion(position, velocity, orientation, sample.angular_velocity)


def _with_finding(state: EstimatorState, finding: Finding, cause: str) -> EstimatorState:
    stream = state.stream
    return state._replace(stream=stream._replace(findings={**stream.findings, finding: cause}))
