"""Teaching the 802.11 engine the path metrics of BCJR, each state in units of its own.

Left to choose, as with learned probes, a layer settles on a rough likeness of the recursion. Here
the metric of state s, of S, must be the sum of the first layer's units s and s + S, in each
direction. That says where the metrics are to be; the weights that compute them start at random.

The teacher is given the engine's own inputs times a constant. So the function to be learned is the
same at every rate and snr, which is what carries it to rates that it has not seen.
"""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from tinyturbo import ConvolutionalCode
from tinyturbo_learn.deep.base import LLR_UNIT
from tinyturbo_learn.deep.engine import ConvEngine
from tinyturbo_learn.deep.imitation import recursions

_INPUT_LLR = 6.0  # for an input of 1; at half of that the teacher itself fails at high rates
_HANDICAP = 24.0  # of the states that a block cannot begin or end in
_TEMPERATURE = 3.0  # errors come from unlikely states, which a plain softmax would ignore
_FLOOR = -12.0  # of the tempered log-probabilities
_METRIC_UNIT, _CARRY_UNIT = 16.0, 5.0  # what an output of 1 stands for; tanh is straight below
_OUTPUT_SCALE = 2 / 3  # the teacher's posterior is that much too sure at the training snr
_SQUARES_SHARE, _CARRY_SHARE, _OUTPUT_SHARE, _VALUE_SHARE = 0.5, 5.0, 3.0, 0.2
_SURE = 12.0  # an LLR
_GATE_GAIN, _CARRY_GAIN = 8.0, 4.0  # powers of two, so that scaling by them is exact
_FORGET_BIAS, _OUTPUT_BIAS, _EMBEDDING = -4.0, 2.0, 0.25


def _states(engine: ConvEngine) -> int:
    code = engine.recipe.code
    assert isinstance(code, ConvolutionalCode)
    return 1 << code.memory


def has_room(engine: ConvEngine) -> bool:
    """Whether its first layer has two units for each state, and two to carry a step's inputs."""
    return engine.recipe.widths[0] >= 2 * _states(engine) + 2


def step_gains(engine: ConvEngine) -> dict[Tensor, Tensor]:
    """For each matrix of the LSTMs, by how much each entry's steps are to be longer.

    Metrics are held as small values, so the gates that compare them need large weights. The spare
    units feed every metric: they are read strongly, and changed slowly.
    """
    gains: dict[Tensor, Tensor] = {}
    spare = 2 * _states(engine)
    for layer in engine.lstm:
        for name, matrix in layer.named_parameters():
            if matrix.ndim == 2:
                gain = gains[matrix] = torch.full_like(matrix, _GATE_GAIN)
                rows = gain.unflatten(0, (4, -1))
                rows[2] = 1  # the cell's input
                if layer is engine.lstm[0]:
                    rows[:, spare:] /= _CARRY_GAIN
                    if "hh" in name:
                        rows[:, :, spare:] *= _CARRY_GAIN
    return gains


@torch.no_grad()
def prepare(engine: ConvEngine) -> None:
    """Rescale a new engine's random weights. Its cells begin by forgetting: a state moves on."""
    engine.ends.norm.weight.mul_(_EMBEDDING)
    for name, tensor in engine.lstm.named_parameters():
        entering, forget, _, leaving = tensor.chunk(4)
        if "weight" in name:
            for gate in (entering, forget, leaving):
                gate *= _GATE_GAIN
        elif "bias_ih" in name:
            forget += _FORGET_BIAS
            leaving += _OUTPUT_BIAS


def _metric_loss(units: Tensor, metrics: Tensor) -> Tensor:
    """Of units (steps, blocks, 2 S) against metrics (steps, blocks, S), both but for an offset."""
    wanted = (metrics / _TEMPERATURE).log_softmax(dim=2).clamp(min=_FLOOR)
    gaps = wanted - (_METRIC_UNIT * torch.add(*units.chunk(2, dim=2))).log_softmax(dim=2)
    squares = (gaps - gaps.mean(dim=2, keepdim=True)).square().mean()
    return (wanted.exp() * gaps).sum(dim=2).mean() + _SQUARES_SHARE * squares


def loss(engine: ConvEngine, code: ConvolutionalCode, llr: Tensor, bits: bool) -> Tensor:
    """On unpunctured LLRs (blocks, N): of the first layer, and with `bits` of the output too.

    Both directions hold the metrics of the state after a step, so that the next layer need only
    add them. Going backwards, a step's inputs then count one step later: spare units carry them.
    """
    values, sent = engine.received(code, llr)
    layers = engine.lstm(engine.ends.embedded(values, sent), None if bits else 1)
    alpha, beta = (it[1:].mT for it in recursions(code, _INPUT_LLR * values, _HANDICAP))
    used = 2 * _states(engine)
    forward, backward = layers[0].mT.chunk(2, dim=2)
    total = _metric_loss(forward[..., :used], alpha) + _metric_loss(backward[..., :used], beta)

    carried = _CARRY_UNIT * backward[..., used:]
    inputs = values.mT.repeat(1, 1, carried.shape[2])[..., : carried.shape[2]]
    total = total + _CARRY_SHARE * (carried - inputs).square().mean()
    if not bits:
        return total

    # A step's message bit is the highest of the state after it.
    zero, one = (alpha + beta)[: code.k].unflatten(2, (2, -1)).logsumexp(dim=3).unbind(2)
    ours = engine.ends.output(layers[-1])[: code.k, 0]
    theirs = (_OUTPUT_SCALE * (one - zero)).clamp(-_SURE, _SURE)
    surprise = binary_cross_entropy_with_logits(LLR_UNIT * ours, theirs.sigmoid())
    return total + _OUTPUT_SHARE * surprise + _VALUE_SHARE * smooth_l1_loss(ours, theirs / LLR_UNIT)
