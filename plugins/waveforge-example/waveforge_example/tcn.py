"""A Keras architecture as a model. Scaling, training, early stopping and saving come from the base class."""

from typing import Any

from pydantic import Field

from waveforge.learning import KerasModel


class Tcn(KerasModel):
    name = "tcn"
    summary = "A temporal convolution: causal layers whose dilation doubles"
    api_version = 1

    class Options(KerasModel.Options):
        filters: int = Field(16, ge=1, le=512)
        """Width of each convolution."""

    def encode(self, sequence: Any) -> Any:
        from keras.layers import Conv1D  # late, since every command loads this module

        width, steps = self.options.filters, sequence.shape[1]
        values = Conv1D(width, 1)(sequence)
        for level in range(steps.bit_length()):  # so that the last step sees the first
            values += Conv1D(width, 2, padding="causal", dilation_rate=2**level, activation="relu")(values)
        return values[:, -1]
