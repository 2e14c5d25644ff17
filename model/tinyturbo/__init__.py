"""Max-log-MAP turbo decoding with learned weights.

An LLR is log P(1)/P(0) throughout, so positive means 1. The names here are the public interface.
"""

from tinyturbo import ber, channels, lte, modem
from tinyturbo.backends import Decoded
from tinyturbo.code import TurboCode
from tinyturbo.convolutional import ConvolutionalCode, Viterbi
from tinyturbo.core import CoreConfig
from tinyturbo.decoder import Decoder
from tinyturbo.errors import TinyTurboError
from tinyturbo.weights import Weights

__version__ = "0.1.0"
__all__ = [
    "ConvolutionalCode",
    "CoreConfig",
    "Decoded",
    "Decoder",
    "TinyTurboError",
    "TurboCode",
    "Viterbi",
    "Weights",
    "ber",
    "channels",
    "lte",
    "modem",
]
