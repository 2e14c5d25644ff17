"""Stacks of layers that read a whole block. All take and give (steps, channels, blocks)."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any

import torch
from torch import Tensor, nn

from tinyturbo_learn.deep.gru import BiGru

KERNEL = 5


class Stack(nn.ModuleList):
    """`forward` gives the output of every layer.

    Attributes:
        outputs: channels out of the last layer.
        coarse: compute in bfloat16 while training.
    """

    outputs: int
    coarse = False

    def _precision(self, inputs: Tensor) -> contextlib.AbstractContextManager[Any]:
        if not (self.coarse and self.training):
            return contextlib.nullcontext()
        return torch.autocast(inputs.device.type, torch.bfloat16)


class Grus(Stack):
    def __init__(self, inputs: int, widths: Sequence[int]) -> None:
        super().__init__(map(BiGru, [inputs, *(2 * width for width in widths)], widths))
        self.outputs = 2 * widths[-1]

    def forward(self, inputs: Tensor) -> list[Tensor]:
        outputs = [inputs]
        for layer in self:
            assert isinstance(layer, BiGru)
            outputs.append(layer.states(outputs[-1]))
        return outputs[1:]


class Lstms(Stack):
    def __init__(self, inputs: int, widths: Sequence[int]) -> None:
        sizes = zip([inputs, *(2 * width for width in widths)], widths, strict=False)
        super().__init__(nn.LSTM(*size, bidirectional=True) for size in sizes)
        self.outputs = 2 * widths[-1]

    def forward(self, inputs: Tensor, layers: int | None = None) -> list[Tensor]:
        outputs = [inputs.mT]
        with self._precision(inputs):
            for layer in islice(self, layers):
                outputs.append(layer(outputs[-1])[0])
        return [output.to(inputs.dtype).mT for output in outputs[1:]]


class Convolutions(Stack):
    """Same-length convolutions, each followed by ELU. Kernels are matrices, as Muon needs."""

    def __init__(self, inputs: int, widths: Sequence[int]) -> None:
        super().__init__(nn.Linear(KERNEL * a, b) for a, b in pairwise([inputs, *widths]))
        self.outputs = widths[-1]

    def forward(self, inputs: Tensor) -> list[Tensor]:
        # Two-dimensional, since only that form has the faster layout with the channels last.
        signal = inputs.permute(2, 1, 0)[:, :, None].contiguous(memory_format=torch.channels_last)
        with self._precision(inputs):
            for layer in self:
                assert isinstance(layer, nn.Linear)
                kernel = layer.weight.view(layer.out_features, 1, KERNEL, -1).permute(0, 3, 1, 2)
                signal = nn.functional.conv2d(signal, kernel, layer.bias, padding=(0, KERNEL // 2))
                signal = nn.functional.elu(signal)
        return [signal[:, :, 0].permute(2, 1, 0).to(inputs.dtype)]


class Pointwise(nn.Linear):
    """A linear layer on the channels of (steps, channels, blocks)."""

    def forward(self, input: Tensor) -> Tensor:
        if input.is_contiguous():
            weight = self.weight.expand(len(input), -1, -1)
            return torch.baddbmm(self.bias[:, None], weight, input)
        return super().forward(input.mT).mT
