"""Built-in publishers."""

from waveforge_builtin.publishers.alert import Alert
from waveforge_builtin.publishers.prometheus import Prometheus

PLUGINS: list[type] = [Alert, Prometheus]
