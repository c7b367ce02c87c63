"""Epoch-scheduled teacher forcing (Pirhooshyaran and Snyder 2020, section 3.1)."""

import math

import numpy as np

FREE_EPOCHS = 2
"""Training ends with this many epochs in which the decoder runs on its own outputs."""


def forcing_probability(epoch: int, epochs: int, fraction: float) -> float:
    """k / (k + exp(epoch / k)), with k = fraction × epochs and the first epoch numbered 1."""
    k = fraction * epochs
    if not k or epoch > epochs - FREE_EPOCHS:
        return 0.0
    fading = k * math.exp(-epoch / k)  # this way round, a small k cannot overflow
    return fading / (fading + 1)


def forced_epochs(epochs: int, fraction: float, rng: np.random.Generator) -> list[bool]:
    """One draw for each epoch: whether the decoder is fed true outputs throughout it."""
    return [bool(rng.random() < forcing_probability(epoch, epochs, fraction)) for epoch in range(1, epochs + 1)]
