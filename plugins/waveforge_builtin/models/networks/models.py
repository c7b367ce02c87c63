"""The `rnn`, `lstm` and `seq2seq` plugins."""

from typing import TYPE_CHECKING

from waveforge.learning import KerasModel
from waveforge.learning.networks.features import Inputs
from waveforge_builtin.models.networks.options import RecurrentOptions, Seq2SeqOptions

if TYPE_CHECKING:
    from waveforge.learning.networks.network import Network


class RecurrentModel(KerasModel):
    class Options(RecurrentOptions):
        pass


class Rnn(RecurrentModel):
    name = "rnn"
    summary = "Simple recurrent layers with a dense head"

    def network(self, example: Inputs, device: str) -> "Network":
        import keras

        from waveforge_builtin.models.networks.architectures import Stacked

        return Stacked(self.options, example, self.task.seed, keras.layers.SimpleRNN)


class Lstm(RecurrentModel):
    name = "lstm"
    summary = "LSTM layers with a dense head"

    def network(self, example: Inputs, device: str) -> "Network":
        from waveforge_builtin.models.networks.architectures import Stacked
        from waveforge_builtin.models.networks.recurrent import lstm_layer

        return Stacked(self.options, example, self.task.seed, lstm_layer(device, self.options.activation))


class Seq2Seq(RecurrentModel):
    name = "seq2seq"
    summary = "LSTM encoder and decoder, with optional attention and teacher forcing"
    takes_guidance = True

    class Options(Seq2SeqOptions, RecurrentModel.Options):
        pass

    def network(self, example: Inputs, device: str) -> "Network":
        from waveforge_builtin.models.networks.architectures import EncoderDecoder
        from waveforge_builtin.models.networks.recurrent import lstm_layer

        return EncoderDecoder(self.options, example, self.task.seed, lstm_layer(device, self.options.activation))
