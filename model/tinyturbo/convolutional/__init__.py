"""Convolutional codes and the Viterbi decoder."""

from tinyturbo.convolutional.code import ConvolutionalCode
from tinyturbo.convolutional.viterbi import Viterbi

__all__ = ["ConvolutionalCode", "Viterbi"]
