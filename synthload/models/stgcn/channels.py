"""From series to a network's input channels, each with about one position an hour."""

import numpy as np

from synthload.models import moments
from synthload.schema import Floats

FEWEST_POSITIONS = 24
# Beside the last day, a network sees the mean of each of these spans of days before its origin.
ECHOES = ((2, 2), (7, 7), (3, 8), (9, 28))
PAST_DAYS = ECHOES[-1][1]
TRAIT_DAYS = (1 / 24, 1 / 4, 1, 7)
# Inputs are cut off at so many standard deviations. That bounds a network's output too.
LARGEST_INPUT = 8


def _mixing() -> Floats:
    ago = np.arange(PAST_DAYS, 0, -1)
    inside = np.array([(first <= ago) & (ago <= last) for first, last in ECHOES])
    return (inside / inside.sum(axis=1, keepdims=True)).astype(np.float32)


MIXING = _mixing()


def patch_steps(day: int) -> int:
    """How many steps make a position.

    >>> patch_steps(24), patch_steps(288), patch_steps(41)
    (1, 12, 1)
    """
    return max(n for n in range(1, day // FEWEST_POSITIONS + 1) if day % n == 0)


def in_full(values: Floats) -> Floats:
    """A (step, node) day as (position, channel, node), with a position's steps as channels."""
    return values.reshape(-1, patch_steps(len(values)), values.shape[1])


def averaged(values: Floats) -> Floats:
    """A (step, channel, node) day as (position, channel, node)."""
    patch = patch_steps(len(values))
    if patch == 1:
        return values
    return values.reshape(len(values) // patch, patch, *values.shape[1:]).mean(axis=1)


def recent(past: Floats, day: int) -> Floats:
    """The last day of (time, node) anomalies, and its ECHOES. Days before them count as zero."""
    past = past[-PAST_DAYS * day :]
    if len(past) < PAST_DAYS * day:
        past = np.pad(past, ((PAST_DAYS * day - len(past), 0), (0, 0)))
    echoes = (MIXING @ past.reshape(PAST_DAYS, -1)).reshape(len(MIXING), day, -1)
    channels = np.concatenate([in_full(past[-day:]), averaged(echoes.swapaxes(0, 1))], axis=1)
    return channels.clip(-LARGEST_INPUT, LARGEST_INPUT, out=channels)


def traits(series: Floats, day: int) -> Floats:
    """(trait, node) autocorrelations. They tell shared weights what kind of node they act on."""
    lags = np.round(np.array(TRAIT_DAYS) * day).astype(int)
    covariance = moments.autocovariances(series, lags[-1])
    rho = covariance[lags] / (covariance[0] + 1e-30)
    return (2 * (rho - rho.mean(axis=1, keepdims=True))).astype(np.float32)


def stacked(*parts: Floats) -> Floats:
    """(position, channel, node) parts, and constant (channel, node) ones, as one series."""
    whole = [np.broadcast_to(part, (len(parts[0]), *part.shape[-2:])) for part in parts]
    return np.concatenate(whole, axis=1, dtype=np.float32)


def flattened(channels: Floats) -> Floats:
    """(position, channel, node) as direct inputs."""
    return channels.reshape(-1, channels.shape[2]).astype(np.float32, copy=False)
