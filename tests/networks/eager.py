"""Running TensorFlow without graphs, since tracing one costs far more than training on a batch or two."""

from contextlib import contextmanager

from waveforge.learning import select_device


@contextmanager
def untraced():
    select_device("cpu")
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    try:
        yield
    finally:
        tf.config.run_functions_eagerly(False)
