"""The `rnn`, `lstm` and `seq2seq` plugins."""

from typing import TYPE_CHECKING

from waveforge_builtin.models.networks.base import NetworkModel
from waveforge_builtin.models.networks.features import Inputs
from waveforge_builtin.models.networks.options import Seq2SeqOptions

if TYPE_CHECKING:
    from waveforge_builtin.models.networks.architectures import Network


class Rnn(NetworkModel):
    name = "rnn"
    summary = "Simple recurrent layers with a dense head"

    def _network(self, example: Inputs, device: str) -> "Network":
        import keras

        from waveforge_builtin.models.networks.architectures import Stacked

        return Stacked(self.options, example, self.task.seed, keras.layers.SimpleRNN)


class Lstm(NetworkModel):
    name = "lstm"
    summary = "LSTM layers with a dense head"

    def _network(self, example: Inputs, device: str) -> "Network":
        from waveforge_builtin.models.networks.architectures import Stacked
        from waveforge_builtin.models.networks.recurrent import lstm_layer

        return Stacked(self.options, example, self.task.seed, lstm_layer(device, self.options.activation))


class Seq2Seq(NetworkModel):
    name = "seq2seq"
    summary = "LSTM encoder and decoder, with optional attention and teacher forcing"
    takes_guidance = True

    class Options(Seq2SeqOptions, NetworkModel.Options):
        pass

    def _network(self, example: Inputs, device: str) -> "Network":
        from waveforge_builtin.models.networks.architectures import EncoderDecoder
        from waveforge_builtin.models.networks.recurrent import lstm_layer

        return EncoderDecoder(self.options, example, self.task.seed, lstm_layer(device, self.options.activation))
