"""The recurrent layer that runs fastest on each device. All LSTMs hold the same weights, so a model can move."""

from collections.abc import Callable
from functools import partial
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


def single_step(layer: Any, training: bool) -> Callable[[tf.Tensor, Any], Any]:
    """The layer's cell: from an input and a state to the output and the next state. In training it is one kernel."""
    if not (training and isinstance(layer, FusedLSTM)):
        return partial(layer.cell, training=training)
    cell = layer.cell
    weights, bias = _swap_gates(tf.concat([cell.kernel, cell.recurrent_kernel], axis=0)), _swap_gates(cell.bias)

    def step(values: tf.Tensor, state: Any) -> Any:
        output, memory = _fused_cell(values, *state, weights, bias)
        return output, [output, memory]

    return step


@tf.custom_gradient
def _fused_cell(x: tf.Tensor, h: tf.Tensor, c: tf.Tensor, w: tf.Tensor, b: tf.Tensor) -> Any:
    """(h, c) after one step, with gates z = [x, h] w + b. TensorFlow has the kernels, and no gradient to join them."""
    units = h.shape[1]
    given = {"x": x, "h_prev": h, "cs_prev": c, "w": w, "b": b} | dict.fromkeys(["wci", "wcf", "wco"], tf.zeros(units))
    new = tf.raw_ops.LSTMBlockCell(**given, forget_bias=0, cell_clip=-1)

    def gradient(dh: tf.Tensor, dc: tf.Tensor) -> tuple[tf.Tensor, ...]:
        gates = {name: getattr(new, name) for name in ("i", "cs", "f", "o", "ci", "co")}
        dc_before, dz, *_ = tf.raw_ops.LSTMBlockCellGrad(**given, **gates, cs_grad=dc, h_grad=dh, use_peephole=False)
        dx, dh_before = tf.split(tf.matmul(dz, w, transpose_b=True), [x.shape[1], units], axis=1)
        return (
            dx,
            dh_before,
            dc_before,
            tf.matmul(tf.concat([x, h], axis=1), dz, transpose_a=True),
            tf.reduce_sum(dz, 0),
        )

    return (new.h, new.cs), gradient


def _swap_gates(weights: Any) -> tf.Tensor:
    """From Keras's order of the gates to the kernel's."""
    entry, forget, candidate, output = tf.split(weights, 4, axis=-1)
    return tf.concat([entry, candidate, forget, output], axis=-1)


def lstm_layer(device: str, activation: str) -> type:
    """On a GPU, Keras's own layer, which hands the sequence to cuDNN."""
    return FusedLSTM if "CPU" in device and activation == "tanh" else keras.layers.LSTM
