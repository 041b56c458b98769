"""Followers whose anomalies are kept, so that many variations can be tried on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthload.schema import Floats, Integers
from synthload.simulation.blocks import (
    Followed,
    Run,
    Stretch,
    dress,
    feeders_of,
    follow,
    simulate_anchors,
)


@dataclass(frozen=True)
class Trial:
    stretch: Stretch
    indices: range
    parents: Integers
    parts: list[Followed]

    @classmethod
    def of(cls, run: Run, turn: int, steps: int, feeders: int) -> Self:
        """Each turn has its own realization and its own feeders."""
        stretch = simulate_anchors(run, turn, range(steps), None)
        indices = range(turn * feeders, (turn + 1) * feeders)
        parents = feeders_of(run, indices).parents
        return cls(stretch, indices, parents, list(follow(run, stretch, parents, indices)))

    def load(self, run: Run) -> Floats:
        """(time, feeder), under this run's variation."""
        feeders = feeders_of(run, self.indices)
        return np.hstack(
            [
                dress(run, self.stretch, feeders[part.rows], part.anomaly.copy())
                for part in self.parts
            ]
        )
