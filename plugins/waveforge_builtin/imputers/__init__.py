"""Built-in imputers."""

from waveforge_builtin.imputers.linear import Linear
from waveforge_builtin.imputers.lrtc import LrtcTnn
from waveforge_builtin.imputers.neighbours import Neighbours
from waveforge_builtin.imputers.spline import Spline

PLUGINS: list[type] = [Linear, Spline, LrtcTnn, Neighbours]
