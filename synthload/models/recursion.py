"""Linear recursions: running them, their impulse responses, and their stability."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from synthload.schema import Floats

BLOCK_STEPS = 16


@dataclass(frozen=True)
class Recursion:
    """y(t) = Σ own[l] · y(t − 1 − l) + Σ cross[l] y(t − 1 − l) + forcing(t).

    `own` is (lag, site) and `cross` is (lag, site, site). Either may have no lags. Keeping them
    apart makes many own lags cheap.
    """

    own: Floats
    cross: Floats

    @property
    def order(self) -> int:
        return max(len(self.own), len(self.cross))

    def run(self, forcing: Floats, past: Floats | None = None) -> tuple[Floats, Floats]:
        """The (time, site) path, and the `past` that continues it. No past means zeros."""
        order, (steps, width) = self.order, forcing.shape
        path = np.concatenate([np.zeros((order, width)) if past is None else past, forcing])
        cross = np.hstack(list(self.cross[::-1])).astype(float)
        near = np.ascontiguousarray(self.own[:BLOCK_STEPS][::-1], dtype=float)
        far = np.ascontiguousarray(self.own[BLOCK_STEPS:][::-1].T, dtype=float)
        own_lags, cross_lags, near_lags = len(self.own), len(self.cross), len(near)
        for first in range(order, len(path), BLOCK_STEPS):
            stop = min(first + BLOCK_STEPS, len(path))
            if far.size:
                # Far lags reach back before the block, so all its steps can take them at once.
                known = np.ascontiguousarray(path[first - own_lags : stop - BLOCK_STEPS - 1].T)
                windows = sliding_window_view(known, far.shape[1], axis=1)
                path[first:stop] += np.vecdot(windows, far[:, None]).T
            for t in range(first, stop):
                now = path[t]
                now += cross.dot(path[t - cross_lags : t].ravel())
                if near_lags:
                    now += np.einsum("lk,lk->k", near, path[t - near_lags : t])
        return path[order:], path[steps:].copy()

    def errors(self, path: Floats) -> Floats:
        """The forcing that would give this path, from step `order` on."""
        order, steps = self.order, len(path)
        errors = path[order:].copy()
        for lag, coefficients in enumerate(self.own, start=1):
            errors -= path[order - lag : steps - lag] * coefficients
        for lag, matrix in enumerate(self.cross, start=1):
            errors -= path[order - lag : steps - lag] @ matrix.T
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
