"""The settings of the recurrent networks. The defaults did best on validation data, and are not any one paper's."""

from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from waveforge.learning import KerasModel
from waveforge.plugin import Model

MAX_UNITS, MAX_LAYERS = 1024, 8


class LayerOptions(Model.Options):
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


class RecurrentOptions(KerasModel.Options, LayerOptions):
    """In this order of bases, the options of the layers are listed before those of training."""


class Seq2SeqOptions(RecurrentOptions):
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
