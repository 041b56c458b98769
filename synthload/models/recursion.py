"""Linear recursions: running them, their impulse responses, and their stability."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from synthload.schema import Floats

BLOCK_STEPS = 16


@dataclass(frozen=True)
class Recursion:
    """y(t) = Σ own[l] · y(t − 1 − l) + Σ cross[l] y(t − lags[l]) + forcing(t).

    `own` is (lag, site) and `cross` is (lag, site, site). Either may have no lags. Keeping them
    apart makes many own lags cheap. `lags` rise, and default to 1, 2, ….
    """

    own: Floats
    cross: Floats
    lags: tuple[int, ...] | None = None

    @classmethod
    def alone(cls, own: Floats) -> Self:
        """Of sites that hear only their own past."""
        return cls(own, np.empty((0, own.shape[1], own.shape[1])))

    @property
    def cross_lags(self) -> np.ndarray:
        return np.arange(1, len(self.cross) + 1) if self.lags is None else np.array(self.lags)

    @property
    def order(self) -> int:
        return int(self.cross_lags.max(initial=len(self.own)))

    def run(self, forcing: Floats, past: Floats | None = None) -> tuple[Floats, Floats]:
        """The (time, site) path, and the `past` that continues it. No past means zeros."""
        order, (steps, width), lags = self.order, forcing.shape, self.cross_lags
        path = np.concatenate([np.zeros((order, width)) if past is None else past, forcing])
        cross_lags = np.count_nonzero(lags == np.arange(1, len(lags) + 1))
        cross = _side_by_side(self.cross[:cross_lags][::-1])
        echoes, echo_lags = _side_by_side(self.cross[cross_lags:]).T, lags[cross_lags:]
        # Far lags reach back before the block, so all its steps can take them at once.
        block = int(echo_lags.min(initial=BLOCK_STEPS))
        near = np.ascontiguousarray(self.own[:block][::-1], dtype=float)
        far = np.ascontiguousarray(self.own[block:][::-1].T, dtype=float)
        own_lags, near_lags = len(self.own), len(near)
        for first in range(order, len(path), block):
            stop = min(first + block, len(path))
            if far.size:
                known = np.ascontiguousarray(path[first - own_lags : stop - block - 1].T)
                windows = sliding_window_view(known, far.shape[1], axis=1)
                path[first:stop] += np.vecdot(windows, far[:, None]).T
            if echoes.size:
                heard = path[np.arange(first, stop)[:, None] - echo_lags]
                path[first:stop] += heard.reshape(stop - first, -1) @ echoes
            for t in range(first, stop):
                now = path[t]
                now += cross.dot(path[t - cross_lags : t].ravel())
                if near_lags:
                    now += np.einsum("lk,lk->k", near, path[t - near_lags : t])
        return path[order:], path[steps:].copy()

    def completed(self, series: Floats, intercept: Floats) -> Floats:
        """The (time, site) series with each NaN replaced by its forecast from the steps before."""
        order, lags = self.order, self.cross_lags
        path = np.vstack([np.zeros((order, series.shape[1])), series])
        own, cross = self.own[::-1], _side_by_side(self.cross)
        for t in np.flatnonzero(np.isnan(path).any(axis=1)):
            mean = intercept + np.einsum("lk,lk->k", own, path[t - len(own) : t])
            np.copyto(path[t], mean + cross @ path[t - lags].ravel(), where=np.isnan(path[t]))
        return path[order:]

    def respond(self, forcing: Floats) -> None:
        """Turn (time, site, case) forcing into each case's path from no past, in place."""
        own_lags = np.flatnonzero(self.own.any(axis=1)) + 1
        own, cross = self.own.astype(forcing.dtype), self.cross.astype(forcing.dtype)
        for t, now in enumerate(forcing):
            lags = own_lags[own_lags <= t]
            now += np.einsum("lk,lkn->kn", own[lags - 1], forcing[t - lags])
            for lag, matrix in zip(self.cross_lags[self.cross_lags <= t], cross, strict=False):
                now += matrix @ forcing[t - lag]

    def errors(self, path: Floats) -> Floats:
        """The forcing that would give this path, from step `order` on."""
        order, errors = self.order, path[self.order :].copy()
        used = np.flatnonzero(self.own.any(axis=1))
        if len(used) > BLOCK_STEPS and np.isfinite(path).all():
            length = scipy.fft.next_fast_len(len(path), real=True)
            gain = scipy.fft.rfft(self.own.astype(float), length, axis=0)
            heard = scipy.fft.irfft(scipy.fft.rfft(path, length, axis=0) * gain, length, axis=0)
            errors -= heard[order - 1 : len(path) - 1]
        else:
            for index in used:
                errors -= path[order - 1 - index :][: len(errors)] * self.own[index]
        for lag, matrix in zip(self.cross_lags, self.cross, strict=True):
            errors -= path[order - lag :][: len(errors)] @ matrix.T
        return errors

    def spectral_radius(self) -> float:
        """The companion matrix's largest eigenvalue in modulus; under 1 is stable.

        That matrix has order × sites rows, too many to decompose, so this measures how fast a
        random state grows. The estimate is good to about 1e-4.
        """
        stretch, stretches = 50, 240
        width = self.cross.shape[1]
        state: Floats = np.random.default_rng(0).standard_normal((self.order, width))
        quiet = np.zeros((stretch, width))
        growth = []
        for _ in range(stretches):
            state = self.run(quiet, state)[1]
            size = np.linalg.norm(state)
            if size == 0:
                return 0.0
            growth.append(np.log(size))
            state /= size
        return float(np.exp(np.mean(growth[stretches // 2 :]) / stretch))


def damping(radius: float, largest: float, lags: int) -> Floats:
    """Factors for lags 1, 2, … that scale every eigenvalue so that none exceeds `largest`.

    >>> damping(2.0, 1.0, 3)
    array([0.5  , 0.25 , 0.125])
    """
    return (largest / max(radius, largest)) ** np.arange(1, lags + 1)


def impulse_responses(coefficients: Floats, steps: int) -> Floats:
    """(site, step) responses of stable (lag, site) autoregressions to one unit innovation."""
    length = scipy.fft.next_fast_len(3 * max(steps, len(coefficients) + 1), real=True)
    # Fading the response makes what wraps around the transform negligible; it is undone after.
    fade = 1e-10 ** (np.arange(length) / length)
    polynomial = np.vstack([np.ones(coefficients.shape[1]), -coefficients]).T
    spectrum = scipy.fft.rfft(polynomial * fade[: polynomial.shape[1]], length)
    return scipy.fft.irfft(1 / spectrum, length)[:, :steps] / fade[:steps]


def _side_by_side(matrices: Floats) -> Floats:
    """(lag, site, site) matrices as one that multiplies the lagged vectors, stacked."""
    count, width, _ = matrices.shape
    return matrices.transpose(1, 0, 2).reshape(width, count * width).astype(float)
