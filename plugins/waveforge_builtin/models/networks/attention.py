"""The two ways a decoder looks back over the encoder's outputs."""

from typing import Any

import keras
import tensorflow as tf

BAHDANAU_UNITS = 16
"""Width of the scoring network. It is evaluated for every pair of steps, so it is kept narrow."""


def luong_weights(states: tf.Tensor, memory: tf.Tensor) -> tf.Tensor:
    """softmax(s · h): from (batch, step, unit) states and (batch, lag, unit) memory to (batch, step, lag)."""
    return tf.nn.softmax(tf.matmul(states, memory, transpose_b=True))


def luong(states: tf.Tensor, memory: tf.Tensor) -> tf.Tensor:
    """The context of each decoder state, (batch, step, unit)."""
    return tf.matmul(luong_weights(states, memory), memory)


class Bahdanau(keras.layers.Layer):
    """softmax(v · tanh(W₁ s + W₂ h)), where s is the decoder's previous state and h an output of the encoder."""

    def __init__(self, units: int, initializers: list[Any], width: int = BAHDANAU_UNITS) -> None:
        super().__init__()
        self.w1 = self.add_weight(shape=(units, width), initializer=initializers[0])
        self.w2 = self.add_weight(shape=(units, width), initializer=initializers[1])
        self.v = self.add_weight(shape=(width, 1), initializer=initializers[2])

    def keys(self, memory: tf.Tensor) -> tf.Tensor:
        """W₂ h, which is the same at every step of the decoder."""
        return tf.matmul(memory, self.w2)

    def alignment(self, state: tf.Tensor, keys: tf.Tensor) -> tf.Tensor:
        """The weights, (batch, lag), for a (batch, unit) state."""
        hidden = tf.tanh(keys + tf.matmul(state, self.w1)[:, None])
        return tf.nn.softmax(tf.squeeze(tf.matmul(hidden, self.v), axis=2))

    def context(self, state: tf.Tensor, keys: tf.Tensor, memory: tf.Tensor) -> tf.Tensor:
        """The weighted mean of the memory, (batch, unit)."""
        return tf.squeeze(tf.matmul(self.alignment(state, keys)[:, None], memory), axis=1)
