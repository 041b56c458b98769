"""New feeders: each takes a parent among the anchors, and varies its place, size and shape.

A feeder depends on the calibration, the seed and its own index only.
"""

from dataclasses import dataclass

import numpy as np

from synthload.calibration.contents import Parameters, Variation
from synthload.schema import Floats, Integers
from synthload.simulation.streams import Purpose, normal, uniform
from synthload.space.distance import displace


@dataclass(frozen=True)
class Feeders:
    """`blend` is (feeder, kin): the weights of the parent's kin in the change of log shape."""

    parents: Integers
    size_kw: Floats
    blend: Floats

    def __getitem__(self, rows: slice) -> "Feeders":
        return Feeders(self.parents[rows], self.size_kw[rows], self.blend[rows])


def draw_feeders(parameters: Parameters, seed: int, indices: range) -> Feeders:
    anchors, variation = parameters.anchors, parameters.variation
    parents = draw_parents(len(anchors.size_kw), seed, indices)
    deviation = variation.log_size_deviation
    factor = np.exp(deviation * normal(seed, Purpose.SIZE, indices, 1)[:, 0] - deviation**2 / 2)
    size_kw = (anchors.size_kw * variation.level)[parents] * factor
    return Feeders(parents, size_kw, _blend(variation, seed, indices))


def anchor_feeders(parameters: Parameters, indices: range) -> Feeders:
    """Followers with their parents' own size and shape."""
    parents, variation = np.array(indices), parameters.variation
    size_kw = (parameters.anchors.size_kw * variation.level)[parents]
    return Feeders(parents, size_kw, np.zeros(variation.kin[parents].shape))


def draw_positions(parameters: Parameters, seed: int, indices: range) -> Floats:
    homes = parameters.anchors.positions.astype(float)
    parents = draw_parents(len(homes), seed, indices)
    scatter_km = parameters.variation.scatter_km[parents, None]
    return displace(homes[parents], scatter_km * normal(seed, Purpose.POSITION, indices, 2))


def draw_parents(anchors: int, seed: int, indices: range) -> Integers:
    """Anchors take turns in shuffled rounds, so even a small run has the reference's mix.

    >>> sorted(draw_parents(3, 0, range(3, 6)).tolist())
    [0, 1, 2]
    """
    first, skipped = divmod(indices.start, anchors)
    rounds = range(first, -(-indices.stop // anchors))
    shuffled = uniform(seed, Purpose.PARENT, rounds, anchors).argsort(axis=1).ravel()
    return shuffled[skipped : skipped + len(indices)]


def shape_change(variation: Variation, parents: Integers, blend: Floats) -> Floats:
    """(feature, slot, feeder) coefficients of the log factor on each parent's load."""
    weights = np.zeros((len(variation.kin), len(parents)), np.float32)
    weights[variation.kin[parents], np.arange(len(parents))[:, None]] = blend
    return np.tensordot(variation.log_shape, weights, axes=1)


def _blend(variation: Variation, seed: int, indices: range) -> Floats:
    """Turn the parent's shape about the centre of its kin, towards a random mix of them.

    Averaging shapes would flatten peaks and adding noise would sharpen them. A turn by an angle
    keeps the variety of shapes as it was measured.
    """
    kin = variation.kin.shape[1]
    mix = np.sqrt(12) * (uniform(seed, Purpose.SHAPE, indices, kin) - 0.5)
    mix = (mix - mix.mean(axis=1, keepdims=True)) / np.sqrt(kin)
    parent_from_centre = (np.arange(kin) == 0) - 1 / kin
    angle = variation.blend_radians
    return (np.cos(angle) - 1) * parent_from_centre + np.sin(angle) * mix
