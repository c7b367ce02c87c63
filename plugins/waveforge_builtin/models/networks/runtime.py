"""The pretrained model starts TensorFlow as the networks do."""

from waveforge.learning import select_device

__all__ = ["select_device"]
