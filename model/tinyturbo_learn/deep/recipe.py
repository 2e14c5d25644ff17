"""A deep decoder's sizes, and the phases of its training."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tinyturbo import ConvolutionalCode, TinyTurboError, TurboCode
from tinyturbo.codes.any_code import Code, mother_code
from tinyturbo.errors import check_choice, check_integer, check_number
from tinyturbo.weights import MAX_ITERATIONS
from tinyturbo_learn.training.tasks import (
    Task,
    check_tasks,
    field_values,
    task_from_json,
    task_to_json,
)


class Kind(NamedTuple):
    """Where a network's class is, and its paper's sizes."""

    where: str
    iterations: int
    widths: tuple[int, ...]
    features: int
    decodes: type[Code] = TurboCode
    imitates: bool = True


_HERE = "tinyturbo_learn.deep"
NETWORKS = {
    "neural-bcjr": Kind(f"{_HERE}.neural_bcjr:NeuralBcjr", 6, (200, 200), 1),
    "deepturbo": Kind(f"{_HERE}.deepturbo:DeepTurbo", 6, (100, 100), 5),
    "deepturbo-cnn": Kind(f"{_HERE}.deepturbo:DeepTurboCnn", 6, (100,) * 5, 5, imitates=False),
    "engine-conv": Kind(f"{_HERE}.engine:ConvEngine", 1, (256, 256), 64, ConvolutionalCode),
    "engine-turbo": Kind(f"{_HERE}.engine:TurboEngine", 3, (256, 256), 64),
}
"""The names are stored in files."""

METRIC_LOSSES = ("metrics", "metrics-and-bits")
IMITATIONS = ("imitate", *METRIC_LOSSES)
LOSSES = ("bce", "max-bce", *IMITATIONS)
SCHEDULES = ("constant", "cosine", "plateau")
OPTIMIZERS = ("adam", "muon")
SCALINGS = ("level", "mean", "local")
_MAX_LAYERS, _MAX_WIDTH = 16, 2048
_MAX_SQUARES = 1 << 24  # of the widths, over all stages: up to 400 million parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class Phase:
    """A part of a network's training, with an optimizer of its own.

    Attributes:
        tasks: they are joined into one batch, so they may differ in snr, channel and rate only.
        loss: "bce" against the message, "max-bce" for each block's worst bit, or "imitate", which
            teaches one constituent decoder the outputs and the state probabilities of BCJR.
            "metrics" teaches the first layer of "engine-conv" alone, in two given units for each
            state, and "metrics-and-bits" the output as well. With fewer than two units to spare,
            which for 802.11 is a width under 130, both mean "imitate".
        schedule: the learning rate is "constant", falls to 1e-6 along a "cosine", or falls to a
            tenth on each "plateau": 10 epochs of 100 steps without a new lowest loss.
        tied: for DeepTurbo, run that many iterations with the first stage in the place of all, and
            copy it to the others when the phase ends. That gives a short training its start.
    """

    tasks: tuple[Task, ...]
    steps: int
    loss: str = "bce"
    learning_rate: float = 1e-3
    schedule: str = "constant"
    tied: int = 0

    def __post_init__(self) -> None:
        check_choice("a network's loss", self.loss, LOSSES)
        check_choice("schedule", self.schedule, SCHEDULES)
        checked = {
            "tasks": check_tasks(self.tasks),
            "steps": check_integer("steps", self.steps, 1, 10**9),
            "learning_rate": check_number("the learning rate", self.learning_rate, 1e-9, 1),
            "tied": check_integer("tied", self.tied, 0, MAX_ITERATIONS),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if len({mother_code(task.code) for task in self.tasks}) > 1:
            raise TinyTurboError("the tasks of a phase need one code and block size")
        if any(getattr(task.code, "ccsds_rate", None) for task in self.tasks):
            raise TinyTurboError("the CCSDS code has weights, but no deep decoder")
        if any(task.share != 1 for task in self.tasks):
            raise TinyTurboError("in a phase every block counts the same: set blocks, not share")

    @property
    def blocks(self) -> int:
        """In one step."""
        return sum(task.blocks for task in self.tasks)


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkRecipe:
    """A deep decoder's training run but for its seed. Sizes left out are the paper's.

    Attributes:
        model: "neural-bcjr", "deepturbo", "deepturbo-cnn", "engine-conv" or "engine-turbo".
        phases: run in order. The model is for the last one's first code.
        widths: for each layer, the units of one direction, or the filters.
        features: what DeepTurbo's stages pass on for each bit, or the engines' embedding size.
        residual: False takes DeepTurbo's residual connection out.
        optimizer: "adam", or "muon" for the layers' matrices and Adam for the rest. Muon has a
            weight decay of 0.03, and 30 steps of warm-up.
        bfloat16: train the LSTMs and convolutions in that type where the device has it.
            Decoding is in float32.
        start: a trained model of these sizes to go on from: a built-in name, or a file.
        scaling: each block is divided by its "level", as in the fixed-point decoders, or by its
            "mean" magnitude. "local" is "level" with faded stretches amplified, and the engines
            then subtract no mean. Left out: that of the checkpoint or of `start`, else "level".
    """

    model: str
    phases: tuple[Phase, ...]
    iterations: int = 0
    widths: tuple[int, ...] = ()
    features: int = 0
    residual: bool = True
    optimizer: str = "adam"
    bfloat16: bool = False
    start: str | None = None
    scaling: str | None = None

    def __post_init__(self) -> None:
        check_choice("model", self.model, NETWORKS)
        check_choice("optimizer", self.optimizer, OPTIMIZERS)
        check_choice("scaling", self.scaling, (None, *SCALINGS))
        paper = NETWORKS[self.model]
        phases = self.phases if isinstance(self.phases, (list, tuple)) else ()
        if not phases or not all(isinstance(phase, Phase) for phase in phases):
            raise TinyTurboError("phases must be a list of at least one Phase")
        widths = self.widths or paper.widths
        if not isinstance(widths, (list, tuple)) or len(widths) > _MAX_LAYERS:
            raise TinyTurboError(f"widths must list 1 to {_MAX_LAYERS} layers, not {widths!r}")
        if not isinstance(self.start, (str, os.PathLike, type(None))):
            raise TinyTurboError(f"start must be a model's name or path, not {self.start!r:.40}")
        iterations, features = self.iterations or paper.iterations, self.features or paper.features
        checked = {
            "phases": tuple(phases),
            "iterations": check_integer("iterations", iterations, 1, MAX_ITERATIONS),
            "widths": tuple(check_integer("a width", width, 1, _MAX_WIDTH) for width in widths),
            "features": check_integer("features", features, 1, _MAX_WIDTH),
            "residual": bool(self.residual),
            "bfloat16": bool(self.bfloat16),
            "start": None if self.start is None else os.fspath(self.start),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_fit(paper)

    def _check_fit(self, paper: Kind) -> None:
        name = self.model
        for phase in self.phases:
            code = phase.tasks[0].code
            if not isinstance(code, paper.decodes):
                raise TinyTurboError(f"{name} decodes a {paper.decodes.__name__}, not {code}")
            if mother_code(code).polynomials != mother_code(self.code).polynomials:
                raise TinyTurboError("all phases of a recipe need the same polynomials")
            if phase.loss == "imitate" and not paper.imitates:
                raise TinyTurboError(f"{name} has no recurrence, so it cannot imitate BCJR")
            if phase.loss == "imitate" and name == "deepturbo" and not self._passes_llrs:
                raise TinyTurboError("to imitate BCJR, DeepTurbo needs its residual and 2 features")
            if phase.loss in METRIC_LOSSES and name != "engine-conv":
                raise TinyTurboError(f"only engine-conv learns path metrics, not {name}")
            if phase.tied and not name.startswith("deepturbo"):
                raise TinyTurboError(f"only DeepTurbo ties its stages, not {name}")
        if name == "engine-conv" and self.iterations != 1:
            raise TinyTurboError("engine-conv does not iterate")
        if name == "neural-bcjr" and self.features != 1:
            raise TinyTurboError("neural-bcjr passes on one LLR for each bit, so features is 1")
        if not self.residual and not name.startswith("deepturbo"):
            raise TinyTurboError(f"only DeepTurbo can do without its residual, not {name}")
        if 2 * self.iterations * sum(width**2 for width in self.widths) > _MAX_SQUARES:
            raise TinyTurboError(f"widths of {self.widths} make too large a network")

    @property
    def _passes_llrs(self) -> bool:
        return self.residual and self.features >= 2

    @property
    def code(self) -> Code:
        return self.phases[-1].tasks[0].code

    @property
    def model_class(self) -> str:
        return NETWORKS[self.model].where

    @property
    def steps(self) -> int:
        return sum(phase.steps for phase in self.phases)

    @property
    def shape(self) -> dict[str, Any]:
        """The fields that decide what the parameters are."""
        names = ("model", "iterations", "widths", "features", "residual")
        return {name: getattr(self, name) for name in names}

    def to_json(self) -> dict[str, Any]:
        phases = [
            field_values(phase) | {"tasks": list(map(task_to_json, phase.tasks))}
            for phase in self.phases
        ]
        return field_values(self) | {"phases": phases, "widths": list(self.widths)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> NetworkRecipe:
        phases = [
            Phase(**{**phase, "tasks": list(map(task_from_json, phase["tasks"]))})
            for phase in stored["phases"]
        ]
        # Version 1 of the model file knew no other scaling.
        return cls(**{"scaling": "mean", **stored, "phases": phases})
