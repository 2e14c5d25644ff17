"""The training step of the deep decoders."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any, cast

import torch
from torch import Tensor

from tinyturbo import TinyTurboError
from tinyturbo.codes.any_code import mother_code
from tinyturbo_learn.deep import metrics
from tinyturbo_learn.deep.base import Network
from tinyturbo_learn.deep.engine import ConvEngine
from tinyturbo_learn.deep.imitation import Teacher
from tinyturbo_learn.deep.layers import Stack
from tinyturbo_learn.deep.recipe import IMITATIONS, METRIC_LOSSES, NetworkRecipe, Phase
from tinyturbo_learn.training import losses
from tinyturbo_learn.training.devices import has_bfloat16, without_denormals
from tinyturbo_learn.training.run import AVERAGED_STEPS, Run
from tinyturbo_learn.training.storage import Stored
from tinyturbo_learn.training.tasks import field_values

EPOCH = 100
PATIENCE = 10
"""Epochs without a new lowest mean loss that make a plateau."""
_LAST_RATE = 1e-6
_LARGEST_GRADIENT = 1.0
_MUON_WARM_UP, _MUON_DECAY = 30, 0.03
_BYTES_PER_UNIT = 80  # that autograd keeps for each step and stage


class NetworkRun(Run):
    recipe: NetworkRecipe
    model: Network

    def _set_up(self) -> None:
        recipe = self.recipe
        self._ends = list(itertools.accumulate(phase.steps for phase in recipe.phases))
        self._check_memory()
        self._pupil, self._gains = None, {}
        if isinstance(self.model, ConvEngine) and metrics.has_room(self.model):
            self._pupil, self._gains = self.model, metrics.step_gains(self.model)
            if recipe.phases[0].loss in METRIC_LOSSES:
                metrics.prepare(self.model)
        self.teacher = Teacher(recipe.code, recipe.widths).to(self.device)
        self.parameters |= dict(self.teacher.named_parameters("teacher"))
        stacks = [module for module in self.model.modules() if isinstance(module, Stack)]
        for stack in stacks:
            stack.coarse = recipe.bfloat16 and has_bfloat16(self.device)
        others = list(self.parameters.values())
        if recipe.optimizer == "muon":
            matrices = [each for stack in stacks for each in stack.parameters() if each.ndim == 2]
            others = [each for each in others if not any(each is other for other in matrices)]
            self.optimizers.append(
                torch.optim.Muon(matrices, weight_decay=_MUON_DECAY, adjust_lr_fn="match_rms_adamw")
            )
        self.optimizers.append(torch.optim.Adam(others))
        self.state = _new_phase()

    def _check_memory(self) -> None:
        """A GPU reports that it is full, but the system would kill the process without a word."""
        if self.device.type != "cpu" or not hasattr(os, "sysconf"):
            return
        recipe = self.recipe
        stages = 1 if recipe.model == "engine-conv" else 2 * recipe.iterations
        units = max(
            phase.blocks * phase.tasks[0].code.k * (1 if phase.loss == "imitate" else stages)
            for phase in recipe.phases
        )
        needed = units * sum(recipe.widths) * _BYTES_PER_UNIT
        if needed > (memory := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
            raise TinyTurboError(
                f"a step would need about {needed / 1e9:.0f} GB, and this machine has "
                f"{memory / 1e9:.0f}; use fewer blocks"
            )

    def start_from(self, start: Stored) -> None:
        """Take the parameters of the model that the recipe names as its start."""
        recipe = self.recipe
        model, provenance, _ = start
        theirs = model.recipe
        if not isinstance(theirs, NetworkRecipe) or theirs.shape != recipe.shape:
            found = theirs.shape if isinstance(theirs, NetworkRecipe) else theirs.model
            raise TinyTurboError(f"cannot start from {recipe.start}: {found} is not {recipe.shape}")
        if not model.fits(recipe.code):
            polynomials = mother_code(theirs.code).polynomials
            raise TinyTurboError(f"{recipe.start} is for {polynomials}, not for {recipe.code}")
        self.model.load_state_dict(model.state_dict())
        self.history["started_from"] = dict(provenance)

    @without_denormals()
    def step(self) -> None:
        number = bisect.bisect_right(self._ends, self.steps_done)
        phase = self.recipe.phases[number]
        done = self.steps_done - (self._ends[number] - phase.steps)
        if done == 0:
            self.state = _new_phase()
            for optimizer in self.optimizers:
                optimizer.state.clear()
        for optimizer in self.optimizers:
            optimizer.zero_grad()
            optimizer.param_groups[0]["lr"] = self._rate(phase, done)
        try:
            terms = self._loss_terms(phase)
            torch.stack(terms).sum().backward()
        except torch.OutOfMemoryError as error:
            raise TinyTurboError(f"{self.device} is out of memory; use fewer blocks") from error
        with _stretched(self._gains if phase.loss in METRIC_LOSSES else {}):
            size = torch.nn.utils.clip_grad_norm_(self.parameters.values(), _LARGEST_GRADIENT)
            self._check_finite(size, terms[-1])
            for optimizer in self.optimizers:
                optimizer.step()
        self._follow(terms[-1].item(), done + 1)
        if (phase.loss == "imitate" or phase.tied) and done + 1 == phase.steps:
            self.model.spread(phase)
        self.steps_done += 1

    def _loss_terms(self, phase: Phase) -> list[Tensor]:
        """The last is the decoder's; any before it are those of auxiliary read-outs."""
        rng = self._rng()
        codes, signs, llrs = zip(
            *(losses.draw(task, rng, self.device) for task in phase.tasks), strict=True
        )
        batch = losses.Batch(codes[0], torch.cat(signs, dim=1), torch.cat(llrs))
        if phase.loss in METRIC_LOSSES and self._pupil is not None:
            bits = phase.loss != "metrics"
            return [metrics.loss(self._pupil, cast(Any, batch.code), batch.llr, bits)]
        if phase.loss in IMITATIONS:
            return [self.teacher(self.model, batch, rng)]
        outputs = self.model.trained_outputs(batch.code, batch.llr, phase)
        surprises = [losses.surprise(output, batch) for output in outputs]
        if phase.loss == "max-bce":
            surprises[-1] = surprises[-1].amax(dim=0)
        return [surprise.mean() for surprise in surprises]

    def _rate(self, phase: Phase, done: int) -> float:
        rate = phase.learning_rate
        if phase.schedule == "cosine":
            last = min(_LAST_RATE, rate)
            rate = last + (rate - last) * (1 + math.cos(math.pi * done / phase.steps)) / 2
        elif phase.schedule == "plateau":
            rate /= 10 ** min(self.state["plateaus"].item(), 30)
        if self.recipe.optimizer == "muon":
            rate *= min((done + 1) / _MUON_WARM_UP, 1)
        return rate

    def _follow(self, loss: float, done: int) -> None:
        """Keep the recent mean of the loss, and count its plateaus."""
        state = self.state
        state["averages"] += (loss - state["averages"]) / min(done, AVERAGED_STEPS)
        state["epoch_sum"] += loss
        if done % EPOCH:
            return
        if done == EPOCH or state["epoch_sum"] < state["lowest_sum"]:
            state["lowest_sum"].copy_(state["epoch_sum"])
            state["idle_epochs"].zero_()
        elif state["idle_epochs"].add_(1) == PATIENCE:
            state["idle_epochs"].zero_()
            state["plateaus"] += 1
        state["epoch_sum"].zero_()

    @property
    def recent_loss(self) -> float:
        return self.state["averages"].item()

    def _settings(self) -> dict[str, Any]:
        phases = [
            field_values(phase) | {"tasks": list(map(str, phase.tasks))}
            for phase in self.recipe.phases
        ]
        blocks = sum(
            phase.blocks * min(max(self.steps_done - (end - phase.steps), 0), phase.steps)
            for phase, end in zip(self.recipe.phases, self._ends, strict=True)
        )
        return self.recipe.to_json() | {
            "phases": phases,
            "steps": self.recipe.steps,
            "blocks_seen": blocks,
            "parameters": sum(tensor.numel() for tensor in self.model.parameters()),
            "seconds": round(self.history["seconds"], 1),
            "cpu_seconds": round(self.history["cpu_seconds"], 1),
            "started_from": self.history["started_from"],
        }


@contextlib.contextmanager
def _stretched(gains: Mapping[Tensor, Tensor]) -> Iterator[None]:
    """Show the optimizers each of these parameters in units of its gain."""
    for parameter, gain in gains.items():
        if parameter.grad is not None:
            parameter.grad.mul_(gain)
        parameter.detach().div_(gain)
    try:
        yield
    finally:
        for parameter, gain in gains.items():
            parameter.detach().mul_(gain)


def _new_phase() -> dict[str, Tensor]:
    names = ("averages", "epoch_sum", "lowest_sum", "idle_epochs", "plateaus")
    return {name: torch.zeros((), dtype=torch.float64) for name in names}
