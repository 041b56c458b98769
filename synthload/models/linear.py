"""Forecasts of a vector autoregression: equations 13 and 14 of Shi, Liu and Yu, with their errors.

The VAR and the DST differ only in their coefficients. Either may forecast anomalies around the
calendar profile, or differenced load as in the paper.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from synthload.models.protocol import History, Normal, Prediction
from synthload.models.recursion import Recursion
from synthload.models.settings import Settings
from synthload.schema import Floats, Integers
from synthload.seasonality.wall_clock import bridged

# A site's noise is scaled by its recent one-step errors. Older ones fade by 1/e in this time, and
# the fitted size counts for so many days.
VOLATILITY_DAYS = 14
PRIOR_DAYS = 1


class Autoregression(Protocol):
    """y(t) = intercept + recursion + noise_root · standard normal noise."""

    @property
    def intercept(self) -> Floats: ...
    @property
    def noise_root(self) -> Floats: ...
    def recursion(self) -> Recursion: ...


def continued(process: Autoregression, series: Floats, steps: int) -> Floats:
    """The (time, site) series and then its mean for `steps` more, with gaps forecast likewise."""
    ahead = np.full((steps, series.shape[1]), np.nan)
    return process.recursion().completed(np.vstack([series, ahead]), process.intercept)


def predicted(
    mean: Floats, recursions: list[Recursion], noise_root: Floats, scale: Floats, late: Integers
) -> Prediction:
    """Errors are the noise passed through each recursion in turn, and then times `scale`.

    A `late` site's errors have had so many steps more to grow.
    """
    steps, sites = len(mean) + int(late.max()), len(noise_root)
    leads = np.arange(len(mean))[:, None] + late, np.arange(sites)

    def respond(forcing: Floats) -> Floats:
        for recursion in recursions:
            recursion.respond(forcing)
        return forcing

    impulse = np.zeros((steps, sites, sites), np.float32)
    impulse[0] = noise_root
    response = respond(impulse)
    deviation = np.sqrt(np.vecdot(response, response).cumsum(axis=0))
    growth = deviation[leads] / np.maximum(deviation[: len(mean)], 1e-30) * scale

    def errors(normal: Normal) -> Floats:
        return respond(noise_root @ normal((len(mean), sites))) * growth[..., None]

    return Prediction(mean, deviation[leads] * scale, errors)


def departures(history: History) -> Floats:
    """(time, site) load less its profile, over the profile's spread."""
    mean, spread = history.usual(history.times)
    return (history.unit_load - mean) / spread


class AroundProfile(ABC):
    """The predicting half of a `protocol.Forecaster` that was fitted to `departures`."""

    slow: ClassVar[bool] = False

    @property
    @abstractmethod
    def process(self) -> Autoregression: ...

    def memory_days(self, steps_per_day: float) -> float:
        return 1

    def predict(self, history: History, steps: int) -> Prediction:
        process, per_day = self.process, history.calendar.steps_per_day
        recursion = process.recursion()
        series = departures(history.last(recursion.order + round(3 * VOLATILITY_DAYS * per_day)))
        path = continued(process, series, steps)

        errors = (recursion.errors(path[:-steps]) - process.intercept)[::-1]
        seen = np.isfinite(series[recursion.order :][::-1])
        weights = np.exp(-np.arange(len(errors)) / per_day / VOLATILITY_DAYS)[:, None] * seen
        fitted, prior = (process.noise_root**2).sum(axis=1) + 1e-20, PRIOR_DAYS * per_day
        ratio = ((weights * errors**2).sum(axis=0) / fitted + prior) / (weights.sum(axis=0) + prior)

        usual, spread = history.usual(history.ahead(steps))
        mean = usual + spread * path[-steps:]
        noise_root = np.sqrt(ratio)[:, None] * process.noise_root
        return predicted(mean, [recursion], noise_root, spread, history.late)


@dataclass(frozen=True)
class Differenced(ABC):
    """A `protocol.Forecaster` in the paper's form: z-scores of differences at 24 and 168 h."""

    process: Autoregression
    centre: Floats
    scale: Floats

    slow: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def fit_process(scores: Floats, positions: Floats, settings: Settings) -> Autoregression: ...

    @classmethod
    def fit(cls, history: History, settings: Settings) -> Self:
        clock = history.on_wall_clock(1)
        changes = np.ma.masked_invalid(_undifferencing(clock.steps_per_day, 1).errors(clock.load.T))
        centre, scale = changes.mean(axis=0).filled(0), changes.std(axis=0).filled(0) + 1e-12
        scores = ((changes - centre) / scale).filled(np.nan)
        return cls(cls.fit_process(scores, history.positions, settings), centre, scale)

    def memory_days(self, steps_per_day: float) -> float:
        return 8 + (self.process.recursion().order + 1) / steps_per_day

    def predict(self, history: History, steps: int) -> Prediction:
        clock = history.on_wall_clock(steps)
        load, leads = bridged(clock.load, 7 * clock.steps_per_day).T, clock.leads
        undo = _undifferencing(clock.steps_per_day, load.shape[1])
        scores = (undo.errors(load) - self.centre) / self.scale
        changes = continued(self.process, scores, leads.max() + 1)[len(scores) :]
        mean = undo.run(changes * self.scale + self.centre, load[-undo.order :])[0]
        recursions = [self.process.recursion(), undo]
        found = predicted(mean, recursions, self.process.noise_root, self.scale, history.late)
        return at_leads(found, leads)


def at_leads(whole: Prediction, leads: np.ndarray) -> Prediction:
    return Prediction(
        whole.mean[leads], whole.deviation[leads], lambda normal: whole.errors(normal)[leads]
    )


def _undifferencing(day: int, sites: int) -> Recursion:
    """z(t) = z(t − day) + z(t − week) − z(t − week − day) + change(t)."""
    own = np.zeros((8 * day, sites))
    own[[day - 1, 7 * day - 1, 8 * day - 1]] = [[1], [1], [-1]]
    return Recursion.alone(own)
