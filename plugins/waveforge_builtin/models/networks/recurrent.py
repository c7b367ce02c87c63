"""The recurrent layer that runs fastest on each device. All LSTMs hold the same weights, so a model can move."""

from typing import Any

import keras
import tensorflow as tf


class FusedLSTM(keras.layers.LSTM):
    """A tanh LSTM that runs a whole sequence in one CPU kernel, where Keras loops over a dozen small ones a step."""

    def inner_loop(self, sequences: tf.Tensor, initial_state: Any, mask: Any, training: bool = False) -> Any:
        no_peephole = tf.zeros(self.units)
        # BlockLSTMV2 has Keras's gate order, but TensorFlow gives it the gradient of this op, which is wrong for it.
        result = tf.raw_ops.BlockLSTM(
            seq_len_max=tf.constant(sequences.shape[1], tf.int64),
            x=tf.transpose(sequences, (1, 0, 2)),
            h_prev=initial_state[0],
            cs_prev=initial_state[1],
            w=_swap_gates(tf.concat([self.cell.kernel, self.cell.recurrent_kernel], axis=0)),
            b=_swap_gates(self.cell.bias),
            forget_bias=0,
            cell_clip=-1,
            wci=no_peephole,
            wcf=no_peephole,
            wco=no_peephole,
        )
        last = result.h[-1]
        return last, tf.transpose(result.h, (1, 0, 2)), [last, result.cs[-1]]


def _swap_gates(weights: Any) -> tf.Tensor:
    """From Keras's order of the gates to the kernel's."""
    entry, forget, candidate, output = tf.split(weights, 4, axis=-1)
    return tf.concat([entry, candidate, forget, output], axis=-1)


def lstm_layer(device: str, activation: str) -> type:
    """On a GPU, Keras's own layer, which hands the sequence to cuDNN."""
    return FusedLSTM if "CPU" in device and activation == "tanh" else keras.layers.LSTM
