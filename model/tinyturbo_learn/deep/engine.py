"""The Convolutional Neural Engine (Yan and Dai, 2025): equations 13 to 16 of the paper."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from tinyturbo import ConvolutionalCode, TurboCode
from tinyturbo.codes.any_code import Code
from tinyturbo_learn.deep import base
from tinyturbo_learn.deep.base import LLR_UNIT, Imitated, Network
from tinyturbo_learn.deep.layers import Lstms, Pointwise
from tinyturbo_learn.deep.recipe import NetworkRecipe, Phase
from tinyturbo_learn.training.blocks import interleavers

_EPSILON = 1e-6
# Equation 16 follows a block's strongest LLRs, and under fading would drown the rest.
_SATURATION = 2.5


def normalised(values: Tensor, sent: Tensor, centre: bool = True) -> Tensor:
    """Equation 16 on each row of (blocks, N), with the mean and variance of the bits that came.

    The mean tells only of the message, and is noise to the weak LLRs. Without `centre` it is 0.
    """
    count = sent.sum(dim=1, keepdim=True).clamp(min=1)
    centred = (values - values.sum(dim=1, keepdim=True) / count) * sent if centre else values
    variance = centred.square().sum(dim=1, keepdim=True) / count
    return centred.abs() / (variance + _EPSILON).sqrt() * values.sign()


class _Ends(nn.Module):
    """An engine but for its LSTM: the embedding that the puncture pattern gates, and the output."""

    def __init__(self, recipe: NetworkRecipe) -> None:
        super().__init__()
        self.projection, self.puncture = (nn.Linear(2, recipe.features) for _ in range(2))
        self.norm = nn.BatchNorm1d(recipe.features)
        self.output = Pointwise(2 * recipe.widths[-1], 1)

    def embedded(self, values: Tensor, sent: Tensor) -> Tensor:
        """(steps, 2, blocks) twice -> (steps, features, blocks)"""
        gated = self.projection(values.mT) * self.puncture(sent.mT.to(values)).sigmoid()
        normed: Tensor = self.norm(gated.flatten(0, 1))
        return normed.view_as(gated).mT

    def forward(self, lstm: nn.Module, values: Tensor, sent: Tensor) -> tuple[Tensor, list[Tensor]]:
        """(steps, 2, blocks) twice -> the output (steps, blocks), and that of each layer."""
        layers = lstm(self.embedded(values, sent))
        return self.output(layers[-1])[:, 0], layers


class _Engine(Network):
    saturation = _SATURATION

    def normalised(self, code: Code, llr: Tensor) -> Tensor:
        return normalised(self.levelled(code, llr), llr != 0, self.recipe.scaling != "local")


class ConvEngine(_Engine):
    """One engine, which reads A and B of each step."""

    def __init__(self, recipe: NetworkRecipe) -> None:
        super().__init__(recipe)
        self.lstm, self.ends = Lstms(recipe.features, recipe.widths), _Ends(recipe)

    def forward(
        self, code: ConvolutionalCode, llr: Tensor, iterations: int | None = None
    ) -> list[Tensor]:
        return [self.imitate(code, llr).posterior[: code.k]]

    def received(self, code: ConvolutionalCode, llr: Tensor) -> tuple[Tensor, Tensor]:
        """The normalised values and whether they were sent, as (steps, 2, blocks)."""
        values, sent = (it.T.unflatten(0, (-1, 2)) for it in (self.normalised(code, llr), llr != 0))
        return values, sent

    def imitate(
        self, code: ConvolutionalCode, llr: Tensor, prior: Tensor | None = None
    ) -> Imitated:
        output, layers = self.ends(self.lstm, *self.received(code, llr))
        return Imitated(LLR_UNIT * output, layers)


class TurboEngine(_Engine):
    """Each iteration has one LSTM for both its halves, and each half has ends of its own.

    That is the reading which gives the paper's count: 3 (2,236,416 + 2 x 1,025) = 6,715,398.
    """

    def __init__(self, recipe: NetworkRecipe) -> None:
        super().__init__(recipe)
        count = recipe.iterations
        self.lstms = nn.ModuleList(Lstms(recipe.features, recipe.widths) for _ in range(count))
        self.ends = nn.ModuleList(_Ends(recipe) for _ in range(2 * count))

    def _half(
        self, number: int, message: Tensor, parity: Tensor, sent: Tensor
    ) -> tuple[Tensor, list[Tensor]]:
        values = torch.stack([message, parity], dim=1)
        output, layers = self.ends[number](self.lstms[number // 2], values, sent)
        return output, layers

    def forward(self, code: TurboCode, llr: Tensor, iterations: int | None = None) -> list[Tensor]:
        received = base.constituent_inputs(code, self.normalised(code, llr))
        sent = base.constituent_inputs(code, llr != 0)
        orders = interleavers(code, llr.device)
        prior = torch.zeros_like(received[0][:, 0])
        outputs = []
        for iteration in range(iterations or self.recipe.iterations):
            for half in (0, 1):
                systematic, parity = received[half].unbind(1)
                message = systematic + prior
                posterior, _ = self._half(2 * iteration + half, message, parity, sent[half])
                prior = base.reorder(posterior - message, orders[half])
            outputs.append(LLR_UNIT * posterior.index_select(0, orders[1]))
        return outputs

    def imitate(self, code: TurboCode, llr: Tensor, prior: Tensor) -> Imitated:
        # Inputs and outputs are added and subtracted, so both must be in the block's own unit.
        values = self.normalised(code, llr)
        unit = llr.norm(dim=1) / values.norm(dim=1).clamp(min=_EPSILON)
        systematic, parity = base.constituent_inputs(code, values)[0].unbind(1)
        sent = base.constituent_inputs(code, llr != 0)[0]
        posterior, layers = self._half(0, systematic + prior / unit, parity, sent)
        return Imitated(unit * posterior, layers)

    def spread(self, phase: Phase) -> None:
        base.copy_first(self.lstms, self.ends)

    def multiply_adds(self, iterations: int) -> int:
        return 2 * iterations * sum(map(base.matrix_entries, (self.lstms[0], self.ends[0])))
