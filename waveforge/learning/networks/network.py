"""The Keras layer that the trainer trains. Import this only after `runtime.select_device` has started TensorFlow."""

import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from waveforge.learning.networks.features import Inputs
from waveforge.learning.networks.options import NetworkOptions

CONTEXT_UNITS = 8
_SEEDING = Lock()


class Network(keras.layers.Layer):
    """The base of every architecture. A subclass creates all its weights in `__init__`, and adds `forecast`."""

    def __init__(self, options: NetworkOptions, example: Inputs, seed: int) -> None:
        super().__init__()
        self.options = options
        self.leads, self.targets = example.base.shape[1:]
        self.rng = np.random.default_rng(seed)
        self.summary = self._dense(example.context.shape[1], CONTEXT_UNITS, "tanh") if options.context else None
        self.sequence_shape = example.sequence.shape[1], example.sequence.shape[2] + CONTEXT_UNITS * options.context

    def forecast(self, inputs: Inputs, teacher: tf.Tensor, training: bool) -> tf.Tensor:
        """Scaled (origin, lead, target). `teacher` has that shape too: true outputs to feed back, or NaN."""
        raise NotImplementedError

    @property
    def kernels(self) -> list[Any]:
        """The weights that are penalised and counted: all but the biases."""
        return [weight for weight in self.trainable_weights if len(weight.shape) > 1]

    def sequence(self, inputs: Inputs) -> tf.Tensor:
        """(origin, *sequence_shape): the readings, with a summary of any context beside each step."""
        if self.summary is None:
            return inputs.sequence
        return tf.concat([inputs.sequence, repeat(self.summary(inputs.context), inputs.sequence.shape[1])], axis=2)

    def _output(self, width: int, units: int) -> Any:
        """Behind a skip path the output starts at 0, so training sets out from that path's forecast."""
        return self._dense(width, units, zero=self.options.skip != "none")

    def _dense(self, width: int, units: int, activation: str | None = None, zero: bool = False) -> Any:
        layer = keras.layers.Dense(units, activation, kernel_initializer="zeros" if zero else self._initializer())
        layer.build((None, width))
        return layer

    def _initializer(self) -> Any:
        return keras.initializers.GlorotUniform(self._seed())

    def _seed(self) -> int:
        return int(self.rng.integers(1, 2**30))


class EncoderNetwork(Network):
    """The layers of a model's `encode`, and a dense head that reads their result and any guidance."""

    def __init__(self, options: NetworkOptions, example: Inputs, seed: int, encode: Callable[[Any], Any]) -> None:
        super().__init__(options, example, seed)
        sequence = keras.Input(self.sequence_shape)
        with _default_seeds(self._seed()):
            encoded = encode(sequence)
        if not isinstance(encoded, keras.KerasTensor):
            raise TypeError(f"`encode` must return the tensor that its layers make of `sequence`, not {encoded!r:.80}")
        self.encoder = keras.Model(sequence, keras.layers.Flatten()(encoded))
        self.guidance_width = math.prod(example.guidance.shape[1:])
        self.head = self._output(self.encoder.output.shape[1] + self.guidance_width, self.leads * self.targets)

    def forecast(self, inputs: Inputs, teacher: tf.Tensor, training: bool) -> tf.Tensor:
        values = self.encoder(self.sequence(inputs), training=training)
        if self.guidance_width:
            values = tf.concat([values, tf.reshape(inputs.guidance, (-1, self.guidance_width))], axis=1)
        return inputs.base + inputs.gain * tf.reshape(self.head(values), (-1, self.leads, self.targets))


@contextmanager
def _default_seeds(seed: int) -> Iterator[None]:
    """A layer that is given no seed draws one from `random`. The calling program gets its own stream back."""
    with _SEEDING:
        state = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(state)


def repeat(values: tf.Tensor, steps: int) -> tf.Tensor:
    """From (origin, feature) to (origin, step, feature)."""
    return tf.tile(values[:, None], (1, steps, 1))
