"""The settings that every network has. The defaults are what did best for the recurrent ones on validation data."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from waveforge.plugin import Model

FREE_EPOCHS = 2
"""Teacher forcing leaves this many last epochs to the decoder's own outputs."""


class NetworkOptions(Model.Options):
    stride: int = Field(0, ge=0, le=1000)
    """Time steps read or forecast in one step of the network; 0 takes the fewest that keep a sequence to 12 steps."""
    scaling: Literal["log", "standard", "minmax", "none"] = "log"
    """Fitted on training data. `log` standardises the logarithm of positive series, and the others as they are."""
    skip: Literal["linear", "last", "none"] = "linear"
    """What the network's output is added to: a ridge forecast, the last observation, or nothing."""
    context: bool = True
    """Also give the network the time of day and year, and trailing means of each input."""
    gap_channels: bool = True
    """Also give the network a channel for each input that says which of its readings were missing."""
    station_dropout: float = Field(0.15, ge=0, le=1)
    """Share of the training windows that are shown again with one neighbouring station blank."""

    loss: Literal["auto", "mse", "mae", "mape", "maape"] = "auto"
    """The error to minimise, in physical units. `auto` follows the recipe's metric."""
    l1: float = Field(0, ge=0, le=100)
    """Penalty on the sum of absolute weights. With `l2` it makes an elastic net."""
    l2: float = Field(0.004, ge=0, le=100)
    """Penalty on the sum of squared weights."""
    optimizer: Literal["adam", "amsgrad", "rmsprop", "sgd"] = "adam"
    """The rule that updates the weights."""
    learning_rate: float = Field(0.003, gt=0, le=1)
    """The rate of the first epoch."""
    decay: float = Field(0.85, gt=0, le=1)
    """The learning rate is multiplied by this after each epoch."""
    beta1: float = Field(0.9, ge=0, lt=1)
    """Memory of the mean gradient in Adam and AMSGrad."""
    beta2: float = Field(0.99, ge=0, lt=1)
    """Memory of the squared gradient in Adam, AMSGrad and RMSProp."""
    epsilon: float = Field(1e-8, ge=1e-20, le=1)
    """Added to the denominator in Adam, AMSGrad and RMSProp."""
    clip_norm: float = Field(1, ge=0)
    """A longer gradient is shortened to this norm; 0 never clips."""
    batch_size: int = Field(128, ge=1, le=8192)
    """Windows in each update."""
    epochs: int = Field(20, ge=1, le=10_000)
    """The most epochs to train for."""
    epoch_windows: int = Field(16_384, ge=0)
    """The most windows in an epoch, drawn afresh for each; 0 takes them all."""
    patience: int = Field(5, ge=0)
    """Stop after this many epochs with no better validation loss and keep the best; 0 runs all and keeps the last."""
    refit_epochs: int = Field(2, ge=0, le=10_000)
    """Further epochs, at a low rate, when the validation period joins the training data; 0 changes nothing."""
    device: Literal["auto", "cpu", "gpu"] = "auto"
    """Where to compute. `auto` takes a GPU if there is one."""


def forcing_probability(epoch: int, epochs: int, fraction: float) -> float:
    """k / (k + exp(epoch / k)), with k = fraction × epochs and epochs from 1 (Pirhooshyaran and Snyder 2020)."""
    k = fraction * epochs
    if not k or epoch > epochs - FREE_EPOCHS:
        return 0.0
    fading = k * math.exp(-epoch / k)  # this way round, a small k cannot overflow
    return fading / (fading + 1)


def forced_epochs(epochs: int, fraction: float, rng: np.random.Generator) -> list[bool]:
    """One draw for each epoch: whether the decoder is fed true outputs throughout it."""
    return [bool(rng.random() < forcing_probability(epoch, epochs, fraction)) for epoch in range(1, epochs + 1)]
