"""What the deep decoders share."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from tinyturbo import TurboCode
from tinyturbo.codes.any_code import Code, mother_code
from tinyturbo_learn.deep.local import compressed, fades_lifted
from tinyturbo_learn.deep.mean import mean_magnitude
from tinyturbo_learn.deep.recipe import NetworkRecipe, Phase
from tinyturbo_learn.training.blocks import block_levels, lifted
from tinyturbo_learn.training.model import Model

LLR_UNIT = 4.0
"""The LLR that a network's output of 1 stands for. It keeps the layers' values near 1."""

_LARGEST = 8.0  # in units of the block; known bits end up here


class Imitated(NamedTuple):
    """A constituent decoder's answer when it is asked to imitate BCJR."""

    posterior: Tensor
    """(steps, blocks), or a stack of such if there are several ways to read it."""
    layers: list[Tensor]


class Network(Model):
    """A decoder for any block size, interleaver and rate of the polynomials it was trained on."""

    recipe: NetworkRecipe
    saturation: ClassVar[float] = _LARGEST
    """In levels. It is high, so that a network can learn to tell outliers from strong LLRs."""

    def fits(self, code: Code) -> bool:
        return mother_code(code).polynomials == mother_code(self.recipe.code).polynomials

    def prepare(self, llr: NDArray[Any]) -> NDArray[np.float32]:
        return llr.astype(np.float32)  # `levelled` deals with known bits

    def levelled(self, code: Code, llr: Tensor) -> Tensor:
        """Each row of (blocks, N) in its own unit: a network is not told the noise variance."""
        if self.recipe.scaling == "mean":
            mean = torch.from_numpy(mean_magnitude(llr.detach().cpu().numpy()))
            return (llr / mean.to(llr)[:, None]).clamp(-_LARGEST, _LARGEST)
        levels = block_levels(code, llr)
        level = torch.from_numpy(levels.level).to(llr)[:, None]
        values = lifted(llr, levels) / level
        if self.recipe.scaling == "local":
            return compressed(fades_lifted(values, self.saturation), code.k)
        return values.clamp(-self.saturation, self.saturation)

    def imitate(self, code: Any, llr: Tensor, prior: Tensor) -> Imitated:
        """Run the first constituent decoder alone, with `prior` LLRs (steps, blocks)."""
        raise TypeError(f"{self.recipe.model} cannot imitate BCJR")

    def spread(self, phase: Phase) -> None:
        """Hand what the first constituent decoder has learnt in `phase` to the others."""

    def trained_outputs(self, code: Any, llr: Tensor, phase: Phase) -> list[Tensor]:
        """The outputs that the loss applies to. The last is the decoder's."""
        return [self(code, llr)[-1]]

    def multiply_adds(self, iterations: int) -> int:
        """For one trellis step of a block: one for each entry of each matrix, at each use."""
        share = iterations / self.recipe.iterations
        return round(matrix_entries(self) * share)


def copy_first(*lists: nn.ModuleList) -> None:
    """Make all modules of each list equal to its first."""
    for first, *others in lists:
        for other in others:
            other.load_state_dict(first.state_dict())


def matrix_entries(module: nn.Module) -> int:
    return sum(tensor.numel() for tensor in module.parameters() if tensor.ndim == 2)


def constituent_inputs(code: TurboCode, llr: Tensor) -> tuple[Tensor, Tensor]:
    """For each encoder, its systematic and parity values and then its tail: (steps, 2, blocks)."""
    body, tails = llr.T.split([3 * code.k, 4 * code.trellis.memory])
    own, first, second = body.unflatten(0, (code.k, 3)).unbind(1)
    order = torch.tensor(code.permutation.copy(), device=llr.device)
    tail = tails.unflatten(0, (2, -1, 2))
    return (
        torch.cat([torch.stack([own, first], dim=1), tail[0]]),
        torch.cat([torch.stack([own[order], second], dim=1), tail[1]]),
    )


def reorder(values: Tensor, order: Tensor) -> Tensor:
    """The message steps of `values` in the other decoder's order, and zeros for the tail steps."""
    return torch.cat([values.index_select(0, order), torch.zeros_like(values[len(order) :])])
