"""The recurrent layer that runs fastest on each device. All LSTMs hold the same weights, so a model can move."""

from typing import Any

import keras
import tensorflow as tf


class FusedLSTM(keras.layers.LSTM):
    """A tanh LSTM that runs a whole sequence in one CPU kernel, where Keras loops over a dozen small ones a step."""

    def inner_loop(self, sequences: tf.Tensor, initial_state: Any, mask: Any, training: bool = False) -> Any:
        no_peephole = tf.zeros(self.units)
        result = tf.raw_ops.BlockLSTMV2(
            seq_len_max=tf.constant(sequences.shape[1], tf.int64),
            x=tf.transpose(sequences, (1, 0, 2)),
            h_prev=initial_state[0],
            cs_prev=initial_state[1],
            w=tf.concat([self.cell.kernel, self.cell.recurrent_kernel], axis=0),
            b=self.cell.bias,
            wci=no_peephole,
            wcf=no_peephole,
            wco=no_peephole,
        )
        last = result.h[-1]
        return last, tf.transpose(result.h, (1, 0, 2)), [last, result.cs[-1]]


def lstm_layer(device: str, activation: str) -> type:
    """On a GPU, Keras's own layer, which hands the sequence to cuDNN."""
    return FusedLSTM if "CPU" in device and activation == "tanh" else keras.layers.LSTM
