"""What happens to an update between training and sealing."""

from __future__ import annotations

import secrets

import numpy as np

from privacy_marvel.federated.models import Flat
from privacy_marvel.protocol.vectors import VectorFormat

WIDTH, SCALE = 32, 20  # steps of about a millionth
LARGEST = 2 ** (WIDTH - 1 - SCALE) - 1


def update_format(parameters: int) -> VectorFormat:
    return VectorFormat(parameters, WIDTH, SCALE)


def clip_norm(update: Flat, bound: float) -> Flat:
    """Scales an update down to a Euclidean norm of at most `bound`."""
    peak = float(np.abs(update).max())
    if not peak:
        return update
    direction = update / peak  # the squares of the update itself may overflow
    longest_peak = bound / float(np.linalg.norm(direction))
    return update if peak <= longest_peak else direction * longest_peak


def add_noise(update: Flat, deviation: float) -> Flat:
    """From the operating system's generator, which no seed in the training code reaches."""
    bits = np.frombuffer(secrets.token_bytes(16 * len(update)), np.uint64).reshape(2, -1) >> 11
    radius, turn = (bits + 1) / 2.0**53  # uniform and never zero, for Box and Muller's method
    noise: Flat = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return update + deviation * noise


def to_grid(update: Flat) -> Flat:
    """Scales an update down into the fixed-point range, and rounds it to the format's steps.

    Rounded here, because a requester may name a finer format, and a float's last bits can give
    away what lies under the noise.
    """
    peak = float(np.abs(update).max())
    fitted = update / peak * LARGEST if peak > LARGEST else update
    return np.round(fitted * 2.0**SCALE) / 2.0**SCALE
