"""The recurrent networks, as Keras layers. Import this only after `runtime.select_device` has started TensorFlow.

The recurrent layers keep Keras's defaults for everything that cuDNN insists on: dropout lies between the layers,
gaps come as input features and not as a Keras mask, and no layer that it could take is unrolled.
"""

from typing import Any

import keras
import tensorflow as tf

from waveforge.learning.networks.features import Inputs, stride_for
from waveforge.learning.networks.network import Network, repeat
from waveforge_builtin.models.networks.attention import Bahdanau, luong
from waveforge_builtin.models.networks.options import RecurrentOptions, Seq2SeqOptions
from waveforge_builtin.models.networks.recurrent import single_step

UNROLLED_STEPS = 100
"""A loop of up to this many steps is written out, which saves its bookkeeping. A longer one would be slow to trace."""


class Recurrent(Network):
    """An encoder made of `recurrent` layers, and an output head. Subclasses add `forecast`."""

    options: RecurrentOptions

    def __init__(self, options: RecurrentOptions, example: Inputs, seed: int, recurrent: type) -> None:
        super().__init__(options, example, seed)
        steps, width = self.sequence_shape
        looped = recurrent is keras.layers.SimpleRNN or options.activation != "tanh"
        unroll = looped and steps <= UNROLLED_STEPS
        self.encoder = self._stack(width, recurrent, unroll)
        self.dropout = keras.layers.Dropout(options.dropout, seed=self._seed())

    def _encode(self, inputs: Inputs, training: bool) -> tuple[tf.Tensor, list[list[tf.Tensor]]]:
        """The top layer's outputs, (origin, step, unit), and the last state of every layer."""
        values = self.sequence(inputs)
        states: list[list[tf.Tensor]] = []
        for layer in self.encoder:
            if states:
                values = self.dropout(values, training=training)
            values, *state = layer(values, training=training)
            states.append(state)
        return values, states

    def _emit(self, values: tf.Tensor, training: bool) -> tf.Tensor:
        values = self.dropout(values, training=training)
        for layer in self.head:
            values = layer(values)
        return values

    def _add_head(self, width: int, outputs: int) -> None:
        hidden = self.options.dense_units
        output = self._output(hidden or width, outputs)
        self.head = [self._dense(width, hidden, "relu"), output] if hidden else [output]

    def _stack(self, width: int, recurrent: type, unroll: bool = False) -> list[Any]:
        layers = []
        for units in self.options.widths:
            layer = recurrent(
                units,
                activation=self.options.activation,
                kernel_initializer=self._initializer(),
                recurrent_initializer=keras.initializers.Orthogonal(seed=self._seed()),
                return_sequences=True,
                return_state=True,
                unroll=unroll,
                seed=self._seed(),
            )
            layer.build((None, None, width))
            layers.append(layer)
            width = units
        return layers

    def _initializer(self) -> Any:
        return keras.initializers.get({"class_name": self.options.initializer, "config": {"seed": self._seed()}})


class Stacked(Recurrent):
    """Recurrent layers, and a dense head that gives every lead at once."""

    def __init__(self, options: RecurrentOptions, example: Inputs, seed: int, recurrent: type) -> None:
        super().__init__(options, example, seed, recurrent)
        self._add_head(options.widths[-1], self.leads * self.targets)

    def forecast(self, inputs: Inputs, teacher: tf.Tensor, training: bool) -> tf.Tensor:
        _, states = self._encode(inputs, training)
        correction = tf.reshape(self._emit(states[-1][0], training), (-1, self.leads, self.targets))
        return inputs.base + inputs.gain * correction


class EncoderDecoder(Recurrent):
    """Two stacks of LSTMs. Each decoder layer starts from the last state of its encoder layer."""

    options: Seq2SeqOptions

    def __init__(self, options: Seq2SeqOptions, example: Inputs, seed: int, recurrent: type) -> None:
        super().__init__(options, example, seed, recurrent)
        self.stride = stride_for(self.leads, options.stride)
        self.steps = -(-self.leads // self.stride)
        outputs, top = self.stride * self.targets, options.widths[-1]
        width = (outputs if options.feeds_back else top) + outputs * (options.skip == "linear")
        width += self.stride * example.guidance.shape[2]
        self.bahdanau = None
        if options.attention == "bahdanau":
            self.bahdanau = Bahdanau(top, [self._initializer() for _ in range(3)])
            width += top
        self.decoder = self._stack(width, recurrent)
        self._add_head(top * (1 if options.attention == "none" else 2), outputs)

    def forecast(self, inputs: Inputs, teacher: tf.Tensor, training: bool) -> tf.Tensor:
        memory, states = self._encode(inputs, training)
        if self.options.feeds_back or self.bahdanau is not None:
            outputs = self._decode_stepwise(inputs, memory, states, teacher, training)
        else:
            outputs = self._decode_whole(inputs, memory, states, training)
        return tf.reshape(outputs, (-1, self.steps * self.stride, self.targets))[:, : self.leads]

    def _fold(self, values: tf.Tensor) -> tf.Tensor:
        """From (origin, lead, column) to (origin, decoder step, its leads' columns)."""
        padded = tf.pad(values, ((0, 0), (0, -self.leads % self.stride), (0, 0)))
        return tf.reshape(padded, (-1, self.steps, self.stride * values.shape[2]))

    def _decode_whole(self, inputs: Inputs, memory: tf.Tensor, states: list[Any], training: bool) -> tf.Tensor:
        """When no step's input depends on the step before, each layer runs as one call, which cuDNN can take."""
        values, base = repeat(states[-1][0], self.steps), self._fold(inputs.base)
        if self.options.skip == "linear":
            values = tf.concat([values, base], axis=2)
        if inputs.guidance.shape[2]:
            values = tf.concat([values, self._fold(inputs.guidance)], axis=2)
        for depth, (layer, state) in enumerate(zip(self.decoder, states)):
            if depth:
                values = self.dropout(values, training=training)
            values = layer(values, initial_state=state, training=training)[0]
        if self.options.attention == "luong":
            values = tf.concat([values, luong(values, memory)], axis=2)
        return base + self._fold(inputs.gain) * self._emit(values, training)

    def _decode_stepwise(
        self, inputs: Inputs, memory: tf.Tensor, states: list[Any], teacher: tf.Tensor, training: bool
    ) -> tf.Tensor:
        encoded = states[-1][0]
        keys = None if self.bahdanau is None else self.bahdanau.keys(memory)
        cells = [single_step(layer, training) for layer in self.decoder]

        def step(carried: Any, given: Any) -> Any:
            (_, previous, before), (base, gain, truth, *guidance) = carried, given
            fed = [previous if self.options.feeds_back else encoded]
            if self.options.skip == "linear":
                fed.append(base)
            fed += guidance
            context = [] if self.bahdanau is None else [self.bahdanau.context(before[-1][0], keys, memory)]
            values, after = tf.concat(fed + context, axis=1), []
            for depth, (cell, state) in enumerate(zip(cells, before)):
                if depth:
                    values = self.dropout(values, training=training)
                values, state = cell(values, state)
                after.append(list(state))
            if self.options.attention == "luong":
                context = [tf.squeeze(luong(values[:, None], memory), axis=1)]
            output = base + gain * self._emit(tf.concat([values, *context], axis=1), training)
            return output, tf.where(tf.math.is_nan(truth), output, truth), after

        first = tf.tile(inputs.last, (1, self.stride))
        parts = inputs.base, inputs.gain, teacher, inputs.guidance
        by_step = [tf.transpose(self._fold(part), (1, 0, 2)) for part in parts if part.shape[2]]
        if training and self.steps <= UNROLLED_STEPS:
            carried, outputs = (first, first, states), []
            for given in zip(*(tf.unstack(part, self.steps) for part in by_step)):
                carried = step(carried, given)
                outputs.append(carried[0])
            return tf.stack(outputs, axis=1)
        return tf.transpose(tf.scan(step, by_step, (first, first, states))[0], (1, 0, 2))
