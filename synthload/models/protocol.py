"""What the simulation asks of a model."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

from synthload.schema import Floats, Integers


@dataclass(frozen=True)
class Training:
    """The anchors' (time, site) anomalies, with NaN in gaps, and their (lat, lon) positions."""

    anomalies: Floats
    positions: Floats
    steps_per_day: float


class Model(Protocol):
    """The dynamics of anomalies. A model is a frozen dataclass of `schema.stored` fields.

    The anchors are simulated jointly. Each new feeder follows them and its own noise, and nobody
    follows it. All noise is standard normal and is handed in, so a model draws nothing itself.
    """

    @classmethod
    def fit(cls, training: Training) -> Self: ...

    @property
    def noise_width(self) -> int:
        """How many random numbers the anchors take per time step."""

    @property
    def burn_in_steps(self) -> int:
        """How long the anchors take to become stationary from no state."""

    @property
    def memory_steps(self) -> int:
        """How many steps of its own past noise a follower depends on."""

    def describe(self) -> dict[str, float]:
        """The few figures that stand for the parameters."""

    def stability(self, steps_per_day: float) -> str:
        """A sentence on whether runs stay bounded, and why."""

    def advance(self, noise: Floats, state: Any) -> tuple[Floats, Any]:
        """Run the anchors on (time, noise_width) noise, from `state` (None at first).

        Returns their path, with time first, and the state to go on from.
        """

    def broadcast(self, path: Floats) -> Any:
        """Whatever all followers need for this stretch of the path, worked out once."""

    def follow(self, broadcast: Any, parents: Integers, noise: Floats) -> Floats:
        """(feeder, time) float32 anomalies from (feeder, memory_steps + time) noise."""
