"""The scaling "local". Stored networks were trained on it, so it must stay as it is.

Without an interleaver, a fade leaves a whole stretch of LLRs a hundred times weaker than the rest.
Viterbi does not mind, but they drown in a network's own errors. Paths part and meet again within a
few dozen steps, so a gain that changes more slowly than that hardly changes which of them wins.
"""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn.functional import conv1d

_REACH = 40  # LLRs to either side, under a triangular window
_POWER = 0.25  # of the mean that judges a stretch; it follows the weak LLRs there
_LEAST = 0.55  # of the block's root mean square; on AWGN few stretches are below it
_PASSES = 3  # the strong LLRs beside a fade hide its depth from one pass
_TINY = 1e-9
_HIGH_RATES, _LEAST_EXPONENT = (0.77, 0.81), 0.6


def fades_lifted(values: Tensor, saturation: float) -> Tensor:
    """Each row of (blocks, N) with its weak stretches amplified, and clipped at `saturation`."""
    window = torch.bartlett_window(2 * _REACH + 1, periodic=False).to(values)[None, None]

    def around(each: Tensor) -> Tensor:
        return conv1d(each[:, None], window, padding=_REACH)[:, 0]

    sent = (values != 0).to(values)
    nearby, count = around(sent).clamp(min=_TINY), sent.sum(dim=1, keepdim=True).clamp(min=1)
    values = values.clamp(-saturation, saturation)
    for _ in range(_PASSES):
        magnitude = values.detach().abs()
        local = (around(magnitude**_POWER) / nearby) ** (1 / _POWER)
        whole = (magnitude.square().sum(dim=1, keepdim=True) / count).sqrt()
        gain = (_LEAST * whole / local.clamp(min=_TINY)).clamp(min=1)
        values = (values * gain).clamp(-saturation, saturation)
    return values


def compressed(values: Tensor, k: int) -> Tensor:
    """Each row with its magnitudes drawn together, if it is above rate 3/4 and can spare none."""
    rate = k / (values != 0).sum(dim=1, keepdim=True).clamp(min=1).to(values)
    low, high = _HIGH_RATES
    exponent = 1 - (1 - _LEAST_EXPONENT) * ((rate - low) / (high - low)).clamp(0, 1)
    return values * values.detach().abs().clamp(min=_TINY) ** (exponent - 1)
