"""The settings of the networks. The defaults are what did best on validation data, not any one paper's."""

import math
from contextlib import suppress
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from waveforge.plugin import Model

FREE_EPOCHS = 2
"""Teacher forcing leaves this many last epochs to the decoder's own outputs."""
MAX_UNITS, MAX_LAYERS = 1024, 8


class NetworkOptions(Model.Options):
    units: int | list[int] = 32
    """Width of each recurrent layer, from 1 to 1,024. A list has a width for each layer, the first layer's first."""
    layers: int = Field(1, ge=1, le=MAX_LAYERS)
    """Stacked recurrent layers; `seq2seq` has this many in its encoder and again in its decoder."""
    activation: Literal["tanh", "relu"] = "tanh"
    """Activation of the recurrent layers. cuDNN takes only `tanh`."""
    dense_units: int = Field(0, ge=0, le=4096)
    """Width of a ReLU layer before the output layer; 0 leaves it out."""
    dropout: float = Field(0.1, ge=0, lt=1)
    """Share of each recurrent layer's outputs dropped in training."""
    initializer: Literal["glorot_uniform", "glorot_normal"] = "glorot_uniform"
    """How the input and dense weights are first drawn."""
    stride: int = Field(0, ge=0, le=1000)
    """Time steps read or forecast in one recurrent step; 0 takes the fewest that keep a sequence to 12 steps."""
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

    @property
    def widths(self) -> list[int]:
        """Of each recurrent layer, from the input up."""
        return self.units if isinstance(self.units, list) else [self.units] * self.layers

    @model_validator(mode="before")
    @classmethod
    def _count_layers(cls, given: Any) -> Any:
        units = given.get("units") if isinstance(given, dict) else None
        return {"layers": len(units), **given} if isinstance(units, list | tuple) else given

    @field_validator("units", mode="wrap")
    @classmethod
    def _check_units(cls, given: Any, parse: Any) -> Any:
        """One message, where pydantic would give one for each side of the union."""
        with suppress(ValueError):
            widths = units if isinstance(units := parse(given), list) else [units]
            if 1 <= len(widths) <= MAX_LAYERS and all(1 <= width <= MAX_UNITS for width in widths):
                return units
        raise ValueError(
            f"{given!r:.60} is neither a width from 1 to {MAX_UNITS} nor a list of 1 to {MAX_LAYERS}, like [10, 10, 64]"
        )

    @model_validator(mode="after")
    def _layers_match_units(self) -> Self:
        if len(self.widths) != self.layers:
            raise ValueError(f"units lists {len(self.widths)} layers, and layers is {self.layers}. Leave layers out")
        return self


class Seq2SeqOptions(NetworkOptions):
    attention: Literal["none", "luong", "bahdanau"] = "none"
    """How the decoder looks back at the encoder: not at all, by dot product, or by a small network."""
    decoder: Literal["auto", "output", "state"] = "auto"
    """What the decoder is fed: its previous `output` or the encoder's last `state`. `auto` is `output` if forced."""
    teacher_forcing: float = Field(0, ge=0, le=10)
    """The schedule's k as a fraction of `epochs`; a higher one feeds true outputs in more epochs, and 0 in none."""

    @property
    def feeds_back(self) -> bool:
        """Whether the decoder reads its own output."""
        return self.decoder == "output" or self.teacher_forcing > 0

    @model_validator(mode="after")
    def _forcing_needs_outputs(self) -> Self:
        if self.teacher_forcing and self.decoder == "state":
            raise ValueError('teacher_forcing replaces the outputs fed to the decoder, so it needs decoder = "output"')
        return self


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
