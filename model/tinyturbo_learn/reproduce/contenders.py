"""The decoders that experiments compare, by the names that their curves carry.

The papers' decoders run in floating point on whole blocks, as they do in the papers. Fixed point
would clip their inputs, which on some channels matters more than any weights. Log-MAP on `native`
neither clips nor splits a block.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tinyturbo_learn
from tinyturbo import Decoder, TinyTurboError, TurboCode, Viterbi
from tinyturbo.codes.any_code import Code
from tinyturbo_learn.deep.recipe import NETWORKS, NetworkRecipe, Phase
from tinyturbo_learn.presets import PRESETS, WEIGHT_PRESETS
from tinyturbo_learn.reproduce.experiment import Settings
from tinyturbo_learn.training.tasks import Task
from tinyturbo_learn.weighted.recipe import Recipe

_QUICK_TRAINING: dict[str, Any] = {"steps": 120, "learning_rate": 0.05, "schedule": "cosine"}


@dataclass(frozen=True)
class Classical:
    """A `tinyturbo.Decoder`."""

    weights: str
    iterations: int = 3
    algorithm: str = "max-log-map"
    backend: str = "float"
    stop: str | None = None
    rescue: bool = False

    def build(self, code: Any, settings: Settings) -> Any:
        options: dict[str, Any] = {"iterations": self.iterations, "algorithm": self.algorithm}
        options["rescue"] = self.rescue
        return Decoder(code, self.weights, self.backend, stop=self.stop, threads=1, **options)


@dataclass(frozen=True)
class Shipped:
    """A trained network that comes with the package."""

    model: str

    def build(self, code: Any, settings: Settings) -> Any:
        return tinyturbo_learn.load_decoder(self.model)


@dataclass(frozen=True)
class Deep:
    """The network of a paper's `preset`: the user's if there is one, or else the reduced one."""

    preset: str
    iterations: int | None = None

    @property
    def built_in(self) -> str:
        return f"{self.preset}-reduced"

    def _own(self, settings: Settings) -> Path | None:
        path = settings.models / f"{self.preset}.safetensors" if settings.models else None
        return path if path and path.exists() else None

    def build(self, code: Any, settings: Settings) -> Any:
        source = self._own(settings) or self.built_in
        decoder = tinyturbo_learn.load_decoder(
            source, code=code, iterations=self.iterations, device=settings.device
        )
        if decoder.provenance.get("model") != (wanted := PRESETS[self.built_in].model):
            raise TinyTurboError(f"{source} is no {wanted}")
        return decoder

    def is_reduced(self, settings: Settings) -> bool:
        """Whether it falls short of the paper's whole recipe."""
        made = self.build(None, settings).provenance if self._own(settings) else {}
        return made.get("preset") != self.preset or made["steps_done"] < made["steps"]


@dataclass(frozen=True)
class Untrained:
    """A network of its paper's size with random weights, to count and to time."""

    model: str
    iterations: int = 3
    """For the weighted models, which are then max-log-MAP."""

    def build(self, code: Any, settings: Settings) -> Any:
        return untrained(self.model, code, self.iterations)


def untrained(model: str, code: Code, iterations: int = 3) -> Any:
    from tinyturbo_learn.training.model import build

    tasks = (Task(code, 0, 1),)
    recipe: Recipe | NetworkRecipe = (
        NetworkRecipe(model=model, phases=(Phase(tasks=tasks, steps=1),))
        if model in NETWORKS
        else Recipe(tasks=tasks, model=model, iterations=iterations)
    )
    return tinyturbo_learn.LearnedDecoder(build(recipe), {})


@dataclass(frozen=True)
class Traceback:
    """A `tinyturbo.Viterbi`."""

    steps: int | None

    def build(self, code: Any, settings: Settings) -> Any:
        return Viterbi(code, traceback=self.steps)


@dataclass(frozen=True)
class Trained:
    """TinyTurbo weights that the run trains itself; in quick mode, by a short schedule."""

    recipe: Recipe

    def build(self, code: Any, settings: Settings) -> Any:
        recipe = self.recipe if settings.full else replace(self.recipe, **_QUICK_TRAINING)
        digest = hashlib.sha256(json.dumps(recipe.to_json()).encode()).hexdigest()[:8]
        trained = tinyturbo_learn.train(
            recipe,
            seed=settings.seed,
            checkpoint=settings.checkpoint(f"training-{digest}.safetensors"),
            progress=settings.progress,
        )
        return Decoder(code, trained.weights, "float")


_AT_200 = replace(
    WEIGHT_PRESETS["paper"],
    tasks=(Task(TurboCode.lte(200, "110101"), 1, 100),),
    steps=1000,
    learning_rate=0.012,
    schedule="cosine",
)

CONTENDERS: dict[str, Classical | Shipped | Deep | Untrained | Traceback | Trained] = {
    "max-log": Classical("max-log"),
    "max-log, 5 it.": Classical("max-log", 5),
    "max-log, 6 it.": Classical("max-log", 6),
    "log-MAP, 2 it.": Classical("max-log", 2, "log-map", "native"),
    "log-MAP, 3 it.": Classical("max-log", 3, "log-map", "native"),
    "log-MAP, 6 it.": Classical("max-log", 6, "log-map", "native"),
    "scaled": Classical("scaled"),
    "scaled, 2 it.": Classical("scaled", 2),
    "scaled, 6 it.": Classical("scaled", 6),
    "TinyTurbo": Classical("paper"),
    "TinyTurbo, retrained": Trained(WEIGHT_PRESETS["paper"]),
    "TinyTurbo, trained at K=200": Trained(_AT_200),
    "per-position, BCE": Shipped("per-position-bce"),
    "shared, MSE": Shipped("shared-mse"),
    "TurboNet+": Shipped("turbonet-plus"),
    "TurboNet": Shipped("turbonet"),
    "TurboNet by edge": Shipped("turbonet-edges"),
    "max-log, 5 it., in the same kernel": Untrained("tinyturbo", 5),
    "TurboNet (40,92)": Shipped("turbonet-punctured"),
    **{
        f"{weights}, native": Classical(weights, backend="native")
        for weights in ("max-log", "scaled", "paper", "default", "robust")
    },
    "scaled, 6 it., native": Classical("scaled", 6, backend="native"),
    "adaptive, native": Classical("adaptive", 8, backend="native", stop="converged"),
    "adaptive with rescue, native": Classical("adaptive", 8, backend="native", rescue=True),
    "NeuralBCJR": Deep("neural-bcjr"),
    "NeuralBCJR, LTE": Deep("neural-bcjr-lte"),
    "NeuralBCJR, radar": Deep("neural-bcjr-radar"),
    "NeuralBCJR, student-t": Deep("neural-bcjr-student-t"),
    "DeepTurbo": Deep("deepturbo"),
    "DeepTurbo, 2 it.": Deep("deepturbo", 2),
    "DeepTurbo, LTE": Deep("deepturbo-lte"),
    "DeepTurbo, 1000": Deep("deepturbo-1000"),
    "DeepTurbo, radar": Deep("deepturbo-radar"),
    "DeepTurbo, student-t": Deep("deepturbo-student-t"),
    "DeepTurbo-CNN": Deep("deepturbo-cnn"),
    "Neural Engine": Deep("engine-conv"),
    "Neural Engine, turbo": Deep("engine-turbo"),
    **{f"{model}, full size": Untrained(model) for model in NETWORKS},
    "Viterbi": Traceback(None),
    "Viterbi, traceback 120": Traceback(120),
}

BASELINE = "scaled"
"""What industrial decoders do. The papers leave it out; every comparison here has it."""


def build(
    names: tuple[str, ...], code: Code, settings: Settings, baseline: str | None = BASELINE
) -> dict[str, Any]:
    """The decoders of these names, and the baseline."""
    listed = dict.fromkeys(filter(None, (*names, baseline)))
    return {name: CONTENDERS[name].build(code, settings) for name in listed}


def shown(text: str, settings: Settings, name: str | None = None) -> str:
    """`text`, which stands for the decoder `name`, with a mark if that is a reduced network."""
    contender = CONTENDERS.get(name or text)
    reduced = isinstance(contender, Deep) and contender.is_reduced(settings)
    return f"{text} (reduced)" if reduced else text


def labels(names: Mapping[str, str], settings: Settings) -> dict[str, Any]:
    """The `networks` and `reduced` of a `Measurement`, from what its claims call each decoder."""
    deep = {key: it for key, name in names.items() if isinstance(it := CONTENDERS[name], Deep)}
    return {
        "networks": {
            shown(names[key], settings): _label(it.build(None, settings).provenance)
            for key, it in deep.items()
        },
        "reduced": [key for key, it in deep.items() if it.is_reduced(settings)],
    }


def _label(provenance: Mapping[str, Any]) -> str:
    steps, blocks, minutes = 0, 0, 0.0
    run: Mapping[str, Any] | None = provenance
    while run:
        steps, blocks = steps + run["steps_done"], blocks + run["blocks_seen"]
        minutes += run["cpu_seconds" if run["device"] == "cpu" else "seconds"] / 60
        run = run["started_from"]
    return (
        f"{provenance['parameters']:,} parameters; {steps:,} steps, {blocks:,} blocks, "
        f"{minutes:.0f} {provenance['device'].upper()} minutes"
    )
