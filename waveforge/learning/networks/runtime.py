"""Starting TensorFlow quietly, and choosing where it computes."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from waveforge.plugin import InputError

_ENVIRONMENT = {
    "TF_CPP_MIN_LOG_LEVEL": "3",
    # Keep freed tensors' memory. Otherwise each batch gives it back to the system and faults it in again.
    "TF_CPU_ALLOCATOR_USE_BFC": "true",
    # Threads gain little here, and would make the order of sums, and so the results, depend on the machine.
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
}


def select_device(wanted: str) -> str:
    """Start TensorFlow quietly, and choose where it computes.

    Args:
        wanted: "cpu", "gpu", or "auto" for a GPU if there is one.

    Returns:
        TensorFlow's name for the device, such as "/CPU:0".
    """
    gpus = _start()
    if wanted == "gpu" and not gpus:
        raise InputError(
            'model.device: "gpu" was asked for, but TensorFlow finds no GPU. '
            'Install waveforge[gpu] and an NVIDIA driver, or set device = "auto".'
        )
    return "/GPU:0" if gpus and wanted != "cpu" else "/CPU:0"


def find_gpus(config: Any) -> int:
    """Count the GPUs in `tf.config`, and have each take memory as it needs it, so that jobs can share one."""
    gpus = config.list_physical_devices("GPU")
    for gpu in gpus:
        with suppress(RuntimeError):  # the calling program has started this GPU already, with its own settings
            config.experimental.set_memory_growth(gpu, True)
    return len(gpus)


@cache
def _start() -> int:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    os.environ["KERAS_BACKEND"] = "tensorflow"
    with _muted_stderr(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import keras
        import tensorflow as tf

        tf.get_logger().setLevel(logging.ERROR)
        gpus = find_gpus(tf.config)
        tf.zeros(1)  # devices announce themselves on first use
    if keras.backend.backend() != "tensorflow":
        raise InputError(f"Keras was loaded with {keras.backend.backend()}. Set KERAS_BACKEND=tensorflow.")
    return gpus


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """TensorFlow's C++ writes to the descriptor itself, before it reads its own log level."""
    if sys.__stderr__ is None:  # the program was started with it closed
        yield
        return
    sys.__stderr__.flush()
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        sys.__stderr__.flush()
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)
