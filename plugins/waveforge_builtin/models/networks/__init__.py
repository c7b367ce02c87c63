"""Neural networks on TensorFlow."""

from waveforge_builtin.models.networks.models import Lstm, Rnn, Seq2Seq

PLUGINS: list[type] = [Rnn, Lstm, Seq2Seq]
