"""Anomalies at any positions, as smooth random fields that each parent's filters colour.

    anomaly = one filter on (wide fields) + another on (narrow fields + the feeder's own noise)

All filters are finite, so any stretch of time can be computed alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from synthload.schema import Floats, Integers
from synthload.simulation.streams import Noise, Purpose
from synthload.space.lattice import node_weights

# Of feeders, and of nodes. It bounds a task's memory.
BATCH = 256


@dataclass(frozen=True)
class Layer:
    """Fields of some lengths, where 0 is each feeder's own noise.

    `mixing` holds a filter's taps for each length, and `colouring` for each anchor.
    """

    lengths_km: Floats
    mixing: Floats
    colouring: Floats

    @classmethod
    def of(cls, lengths_km: Floats, mix: Floats, power: Floats) -> Self:
        """From (row, frequency) power. The mix is smoother, and takes half as many taps."""
        used = mix.any(axis=1)
        return cls(lengths_km[used], _taps(mix[used, ::2]), _taps(power))


@dataclass(frozen=True)
class Field:
    layers: tuple[Layer, ...]

    def anomaly(
        self, noise: Noise, steps: range, feeders: range, positions: Floats, parents: Integers
    ) -> Floats:
        """(feeder, time). `positions` and `parents` are those of `feeders`."""
        memory = self.layers[0].mixing.shape[1] + self.layers[0].colouring.shape[1]
        drawn = range(steps.start, steps.stop + memory)
        length = scipy.fft.next_fast_len(len(drawn), real=True)
        anomaly = np.empty((len(feeders), len(steps)), np.float32)
        for first in range(0, len(feeders), BATCH):
            rows = slice(first, first + BATCH)
            kinds, kind_of = np.unique(parents[rows], return_inverse=True)
            total = np.zeros((len(kind_of), length // 2 + 1), np.complex64)
            for layer in self.layers:
                mixed = np.zeros_like(total)
                for length_km, taps in zip(layer.lengths_km, layer.mixing, strict=True):
                    white = _white(noise, drawn, feeders[rows], positions[rows], length_km)
                    spectrum = scipy.fft.rfft(white, length)
                    spectrum *= scipy.fft.rfft(taps, length)
                    mixed += spectrum
                mixed *= scipy.fft.rfft(layer.colouring[kinds], length)[kind_of]
                total += mixed
            anomaly[rows] = scipy.fft.irfft(total, length)[:, memory : len(drawn)]
        return anomaly


def _white(
    noise: Noise, steps: range, feeders: range, positions: Floats, length_km: float
) -> Floats:
    """(feeder, time) noise that is white in time, and alike over that length."""
    if not length_km:
        return noise.own(Purpose.FOLLOWER_NOISE, feeders, steps)
    nodes, weights = node_weights(positions, length_km)
    white = np.zeros((len(positions), len(steps)), np.float32)
    for first in range(0, len(nodes), BATCH):
        part = slice(first, first + BATCH)
        white += weights[:, part] @ noise.at_nodes(round(1000 * length_km), nodes[part], steps)
    return white


def _taps(power: Floats) -> Floats:
    """Symmetric, so that no filter delays a feeder against another."""
    return scipy.fft.fftshift(scipy.fft.irfft(np.sqrt(power)), axes=1).astype(np.float32)
