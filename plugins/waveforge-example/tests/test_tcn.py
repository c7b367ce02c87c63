from typing import ClassVar

import numpy as np
from waveforge_example.tcn import Tcn

from waveforge.plugin import Task
from waveforge.plugin.testing import ModelContract


class TestTcn(ModelContract):
    plugin = Tcn
    options: ClassVar = {"epochs": 2, "filters": 4}

    def test_every_step_reaches_the_output(self):
        import keras

        sequence = keras.Input((9, 1))
        encoder = keras.Model(sequence, Tcn(self.options, Task((), ())).encode(sequence))
        encoder.set_weights([np.full(weight.shape, float(weight.ndim > 1)) for weight in encoder.weights])
        assert (encoder(np.eye(9)[..., None]).numpy() > 0).all()
