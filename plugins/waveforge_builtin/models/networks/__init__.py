"""Neural networks on TensorFlow."""

PLUGINS: list[type] = []
