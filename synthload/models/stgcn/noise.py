"""The stochastic part of the generator: what a network's forecast of a day leaves over.

Within the day, each node's error at a lead is regressed on its errors at the leads before. That
keeps the size of every step from one lead to the next, so days join without a seam. What is then
left is white, and correlates between nodes: more in its slow waves than in its fast ones.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np
import scipy.fft

from synthload.models import moments
from synthload.schema import Floats, stored

# Where the bands of a day's cosine waves begin, in half cycles a day.
BANDS = (0, 1, 3, 8)
RIDGE = 1e-4


@dataclass(frozen=True)
class DayNoise:
    """Errors are (lead, day, node)."""

    coefficients: Floats = field(metadata=stored("on the earlier leads", "lead", "term", "row"))
    deviation: Floats = field(metadata=stored("of what they leave", "lead", "row"))

    @classmethod
    def fit(cls, errors: Floats) -> tuple[Self, Floats]:
        """Also the white noise that gives these errors."""
        sums = np.concatenate([np.zeros_like(errors[:1]), errors.cumsum(axis=0)])
        coefficients, white = [], np.empty_like(errors)
        for lead, now in enumerate(errors):
            terms = np.stack(_terms(errors, sums, lead)).transpose(2, 0, 1).astype(float)
            gram = terms @ terms.swapaxes(1, 2)
            gram += (RIDGE * gram + 1e-20) * np.eye(terms.shape[1])
            coefficients.append(np.linalg.solve(gram, terms @ now.T[:, :, None])[:, :, 0].T)
            white[lead] = now - np.einsum("tk,ktd->dk", coefficients[-1], terms)
        deviation = np.sqrt((white**2).mean(axis=1)) + 1e-20
        return cls(np.array(coefficients, np.float32), deviation), white / deviation[:, None]

    def coloured(self, white: Floats, sites: np.ndarray) -> Floats:
        """Errors from white noise, for nodes that are like these sites."""
        errors = white * self.deviation[:, None, sites]
        sums = np.zeros((len(errors) + 1, *errors.shape[1:]), errors.dtype)
        for lead, now in enumerate(errors):
            for row, term in zip(self.coefficients[lead], _terms(errors, sums, lead), strict=True):
                now += row[sites] * term
            sums[lead + 1] = sums[lead] + now
        return errors


def _terms(errors: Floats, sums: Floats, lead: int) -> list[Floats]:
    """The last two errors, and the means of the last quarter of a day and of all before."""
    nothing, first = sums[0], max(lead - len(errors) // 4, 0)
    return [
        errors[lead - 1] if lead > 0 else nothing,
        errors[lead - 2] if lead > 1 else nothing,
        (sums[lead] - sums[first]) / max(lead - first, 1),
        sums[lead] / max(lead, 1),
    ]


def band_roots(white: Floats) -> Floats:
    """(band, node, node) square roots of the correlation of (lead, day, node) white noise."""
    roots = []
    for band in np.split(scipy.fft.dct(white, axis=0, norm="ortho"), BANDS[1:]):
        rows = band.reshape(-1, band.shape[2]).astype(float)
        rows /= np.linalg.norm(rows, axis=0) + 1e-30
        roots.append(moments.triangular_root(rows.T @ rows))
    return np.array(roots)


def correlated(white: Floats, roots: Floats) -> Floats:
    """Independent (lead, day, node) noise, made to correlate between nodes. It stays white."""
    waves = np.empty(white.shape)
    for root, (first, end) in zip(roots, pairwise([*BANDS, len(white)]), strict=True):
        waves[first:end] = white[first:end].astype(float) @ root.T.astype(float)
    return scipy.fft.idct(waves, axis=0, norm="ortho").astype(np.float32)
