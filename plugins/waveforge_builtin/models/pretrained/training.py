"""Training the pretrained network. Import this only after `runtime.select_device` has started TensorFlow."""

from collections.abc import Sequence
from itertools import pairwise

import keras
import numpy as np
import tensorflow as tf

from waveforge.plugin import QUANTILES, InputError, TrainingSeries, progress
from waveforge_builtin.models.pretrained.sampling import draw
from waveforge_builtin.models.pretrained.weights import LEADS, OUTPUTS, QUANTILE_LEADS, quantile_offsets, typical_change

UNITS = (192, 128)
BATCH = 512
BUFFER = 64 * BATCH
"""Samples in memory at once, however many stations there are."""
LEARNING_RATE = 2e-3
WEIGHT_DECAY = 0.1
DROPOUT = 0.1


def loss(output: tf.Tensor, level: tf.Tensor, ratios: tf.Tensor, weight: tf.Tensor) -> tf.Tensor:
    """Poisson deviance of the mean plus pinball loss of the quantiles, over the observed (sample, lead) `ratios`.

    The deviance, y log(y/μ) − y + μ, is least at the mean as squared error is, but one storm sways it less.
    """
    seen = tf.cast(~tf.math.is_nan(ratios), tf.float32)
    ratios = tf.maximum(tf.where(seen > 0, ratios, 1.0), 1e-3)
    log_mean = level[:, None] + output[:, : len(LEADS)] * typical_change(LEADS)
    error = tf.math.log(ratios) - log_mean
    deviance = seen * (ratios * (error - 1) + tf.exp(tf.minimum(log_mean, 5.0))) / typical_change(LEADS) ** 2

    columns = np.searchsorted(LEADS, QUANTILE_LEADS)
    offsets = quantile_offsets(tf.reshape(output[:, len(LEADS) :], (-1, len(columns), 5)), tf)
    scaled = tf.stop_gradient(tf.gather(error, columns, axis=1)) / typical_change(QUANTILE_LEADS)
    above, levels = scaled[..., None] - offsets, np.array(QUANTILES, np.float32)
    pinball = tf.gather(seen, columns, axis=1)[..., None] * tf.maximum(levels * above, (levels - 1) * above)
    return tf.reduce_mean(weight[:, None] * deviance) + 2 * tf.reduce_mean(pinball)


def train(series: Sequence[TrainingSeries], samples: int, seed: int) -> tuple[list[np.ndarray], list[float]]:
    """The layers after about `samples` samples, and the mean loss of each buffer of them."""
    rng = np.random.default_rng(seed)
    features = draw(series, 1, rng)[0].shape[1]
    start = []
    for inputs, units in pairwise([features, *UNITS]):
        start += [rng.normal(0, inputs**-0.5, (inputs, units)), np.zeros(units)]
    start += [np.zeros((UNITS[-1] + features, OUTPUTS)), np.zeros(OUTPUTS)]  # so it sets out from persistence
    layers = [keras.Variable(array, dtype="float32") for array in start]
    size = min(BUFFER, -(-samples // BATCH) * BATCH)
    buffers = -(-samples // size)
    updates = buffers * size // BATCH
    rate = keras.optimizers.schedules.CosineDecay(0.0, updates, warmup_target=LEARNING_RATE, warmup_steps=updates // 30)
    optimizer = keras.optimizers.AdamW(rate, weight_decay=WEIGHT_DECAY, beta_2=0.99, global_clipnorm=1.0)
    optimizer.build(layers)
    dropout = keras.layers.Dropout(DROPOUT, seed=seed)

    @tf.function(autograph=False)
    def update(x: tf.Tensor, level: tf.Tensor, ratios: tf.Tensor, weight: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            hidden = x
            for kernel, bias in zip(layers[:-2:2], layers[1:-2:2]):
                hidden = tf.nn.relu(tf.matmul(hidden, kernel) + bias)
            joined = tf.concat([dropout(hidden, training=True), x], axis=1)
            error = loss(tf.matmul(joined, layers[-2]) + layers[-1], level, ratios, weight)
        optimizer.apply(tape.gradient(error, layers), layers)
        return error

    losses = []
    for _ in progress(range(buffers), "Pretraining"):
        batches = zip(*(np.split(part, size // BATCH) for part in draw(series, size, rng)))
        losses.append(float(np.mean([update(*batch) for batch in batches])))
        if not np.isfinite(losses[-1]):
            raise InputError("pretraining diverged. Look for impossible readings with `waveforge stations ID`.")
    return [layer.numpy() for layer in layers], losses
