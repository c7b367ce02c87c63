"""A model that misbehaves on request. FICKLE is "METHOD FAULT", or "METHOD FAULT STATION" to spare the others."""

import logging
import os
import signal
import time
import warnings
from pathlib import Path

from waveforge.plugin import hookimpl, log
from waveforge_builtin.models.ridge import Ridge


class Fickle(Ridge):
    name = "fickle"

    def fit(self, train, validation):
        self._misbehave("fit")
        super().fit(train, validation)
        self.made_under_ = os.environ.get("FICKLE", "")

    def restore(self, state):
        self._misbehave("restore")
        super().restore(state)

    def predict(self, windows):
        forecast = super().predict(windows)
        return forecast[:, 1:] if os.environ.get("FICKLE") == "layout changed" != self.made_under_ else forecast

    def _misbehave(self, now):
        method, fault, station, *_ = [*os.environ.get("FICKLE", "").split(), "", "", ""]
        if method != now or station not in ("", self.task.targets[0].station):
            return
        if fault == "raises":
            raise ValueError("out of\nsorts")
        if fault == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "hangs":
            Path(f"hanging-{os.getpid()}").touch()
            time.sleep(600)
        if fault == "chatters":
            print("a print")
            warnings.warn("a Python warning", stacklevel=1)
            logging.getLogger("library").warning("a library's log")
            log.warning("meant for the user")


@hookimpl
def register_models(register):
    register(Fickle)
