"""Teaching a constituent decoder by the example of the BCJR algorithm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from tinyturbo import TurboCode
from tinyturbo.codes.any_code import Code
from tinyturbo_learn.deep.base import LLR_UNIT, Network, constituent_inputs
from tinyturbo_learn.deep.layers import Pointwise
from tinyturbo_learn.training.losses import Batch

_IMPOSSIBLE = 1e4
_FAINTEST = -30.0  # log-probabilities below this would turn into denormals
_WIDEST_PRIOR = 4.5  # its standard deviation; priors beyond it leave nothing to decode
_STATE_SHARE, _VALUE_SHARE = 0.3, 0.3


class Lesson(NamedTuple):
    """What BCJR finds. The last three are log-probabilities (steps, states, blocks)."""

    posterior: Tensor
    forward: Tensor
    """Of the state after a step, given what came up to it."""
    backward: Tensor
    """Of the state before a step, given what came from it on."""
    smoothed: Tensor
    """Of the state after a step, given everything."""


def _branches(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The target and the label of each branch, as (message bit, source)."""
    if isinstance(code, TurboCode):
        _, target, bit, parity = code.trellis.leaving
        return target, 2 * bit + parity
    return np.arange(len(code.labels)).reshape(2, -1) >> 1, code.labels.reshape(2, -1)


def _branch_tensors(code: Code, device: torch.device) -> list[Tensor]:
    return [torch.tensor(each.astype(np.int64), device=device) for each in _branches(code)]


def _branch_metrics(pairs: Tensor) -> Tensor:
    """(steps, label, blocks). The best is 0, so that the best path's metric stays small."""
    first, second = pairs.unbind(1)
    gamma = torch.stack([torch.zeros_like(first), second, first, first + second], dim=1)
    return gamma - gamma.amax(dim=1, keepdim=True)


@torch.no_grad()
def recursions(code: Code, pairs: Tensor, handicap: float = _IMPOSSIBLE) -> tuple[Tensor, Tensor]:
    """Log-MAP's forward and backward metrics (steps + 1, states, blocks).

    At both ends, all states but 0 are behind by `handicap`.
    """
    (target, label), gamma = _branch_tensors(code, pairs.device), _branch_metrics(pairs)
    states = target.shape[1]
    entering = target.flatten().argsort(stable=True).view(states, 2).T
    origin = torch.cat([entering % states, states + target], dim=1).flatten()
    origin_label = torch.cat([label.flatten()[entering], 4 + label], dim=1).flatten()

    metrics = pairs.new_full((len(pairs) + 1, 2 * states, pairs.shape[-1]), -handicap)
    metrics[0, ::states] = 0
    for step, both in enumerate(torch.cat([gamma, gamma.flip(0)], dim=1)):
        sums = metrics[step].index_select(0, origin).add_(both.index_select(0, origin_label))
        torch.logaddexp(*sums.chunk(2), out=metrics[step + 1])
    return metrics[:, :states], metrics[:, states:].flip(0)


@torch.no_grad()
def bcjr(code: Code, pairs: Tensor) -> Lesson:
    """Log-MAP from state 0 to state 0, on the LLRs (steps, 2, blocks) of the two bits of a step."""
    (target, label), gamma = _branch_tensors(code, pairs.device), _branch_metrics(pairs)
    alpha, beta = recursions(code, pairs)
    paths = (alpha[:-1, None] + gamma[:, label] + beta[1:, target]).logsumexp(dim=2)
    logs = (alpha[1:], beta[:-1], alpha[1:] + beta[1:])
    return Lesson(paths[:, 1] - paths[:, 0], *(each.log_softmax(dim=1) for each in logs))


class Teacher(nn.Module):
    """The loss "imitate". Its linear probes are trained with the network, and then thrown away.

    A message bit of a long code depends on so many received bits that its loss gives a new network
    no direction. So the probes must also read BCJR's state probabilities: the forward and backward
    ones from the two directions of the first layer, and the smoothed ones from the last layer.
    """

    def __init__(self, code: Code, widths: tuple[int, ...]) -> None:
        super().__init__()
        states = _branches(code)[0].shape[1]
        sizes = (widths[0], widths[0], 2 * widths[-1])
        self.probes = nn.ModuleList(Pointwise(size, states) for size in sizes)

    def forward(self, model: Network, batch: Batch, rng: np.random.Generator) -> Tensor:
        code, llr = batch.code, batch.llr
        if isinstance(code, TurboCode):
            pairs = constituent_inputs(code, llr)[0]
            prior = _prior(batch.signs, len(pairs), rng)
            pairs[:, 0] += prior
        else:
            pairs = llr.T.unflatten(0, (-1, 2))
            prior = torch.zeros_like(pairs[:, 0])
        lesson = bcjr(code, pairs)
        posterior, layers = model.imitate(code, llr, prior)
        ours, theirs = torch.broadcast_tensors(
            posterior[..., : code.k, :], lesson.posterior[: code.k]
        )
        loss = binary_cross_entropy_with_logits(ours, theirs.clamp(min=_FAINTEST).sigmoid())
        if isinstance(code, TurboCode):  # the prior is subtracted again, so sure bits matter too
            loss = loss + _VALUE_SHARE * smooth_l1_loss(ours / LLR_UNIT, theirs / LLR_UNIT)
        sources = (*layers[0].chunk(2, dim=1), layers[-1])
        for probe, source, wanted in zip(self.probes, sources, lesson[1:], strict=True):
            logs = wanted.clamp(min=_FAINTEST)
            gaps = logs - (LLR_UNIT * probe(source)).mT.log_softmax(dim=2).mT
            loss = loss + _STATE_SHARE * (logs.exp() * gaps).sum(dim=1).mean()
        return loss


def _prior(signs: Tensor, steps: int, rng: np.random.Generator) -> Tensor:
    """True LLRs with Gaussian spread, as in an EXIT chart. A fifth of the blocks get none."""
    k, blocks = signs.shape
    spread = rng.uniform(-_WIDEST_PRIOR / 4, _WIDEST_PRIOR, blocks).clip(min=0)
    noise, mean = signs.new_tensor(spread * rng.standard_normal((k, blocks))), spread**2 / 2
    return nn.functional.pad(noise + signs * signs.new_tensor(mean), (0, 0, 0, steps - k))
