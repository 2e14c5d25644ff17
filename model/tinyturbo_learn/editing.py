"""From a preset and the options of `tinyturbo train` to a recipe."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tinyturbo import CoreConfig, TinyTurboError, TurboCode
from tinyturbo.codes.any_code import Code, at_rate, mother_code
from tinyturbo.codes.qpp import SIZES
from tinyturbo.errors import check_choice
from tinyturbo_learn.deep import presets as network_presets
from tinyturbo_learn.deep.recipe import IMITATIONS, NETWORKS, NetworkRecipe, Phase
from tinyturbo_learn.presets import PRESETS
from tinyturbo_learn.training.tasks import Task
from tinyturbo_learn.weighted.recipe import Recipe

DATA = ("code", "k", "puncture", "rate", "modulation", "channel", "snr", "blocks")
METHOD = ("model", "iterations", "loss", "steps", "learning_rate", "schedule", "start")
FOR_WEIGHTS = ("core", "learn_clip", "learn_curve", "clip", "threshold")
FOR_NETWORKS = ("widths", "features", "residual", "optimizer", "bfloat16", "scaling")
SETTINGS = DATA + METHOD + FOR_WEIGHTS + FOR_NETWORKS
_CCSDS = "ccsds"  # the name of the code, and of its preset

_FEWEST_PHASES = 3
"""A trial of fewer steps than phases runs the last ones, if it has at least this many."""


@dataclass(frozen=True, kw_only=True)
class Edits:
    """What to change in a preset; None changes nothing. The names are those of the options.

    Attributes:
        codes: what makes the code of each name that `code` may be, from K and a puncture pattern.
    """

    codes: Mapping[str, Callable[[int, str | None], Code]]
    preset: str | None = None

    code: str | None = None
    k: int | None = None
    puncture: str | None = None
    rate: Sequence[str] | None = None
    modulation: str | None = None
    channel: str | None = None
    snr: Sequence[float] | None = None
    blocks: int | None = None

    model: str | None = None
    iterations: int | None = None
    loss: str | None = None
    steps: int | None = None
    learning_rate: float | None = None
    schedule: str | None = None
    start: str | None = None

    core: str | CoreConfig | None = None
    learn_clip: bool | None = None
    learn_curve: bool | None = None
    clip: float | None = None
    threshold: float | None = None

    widths: Sequence[int] | None = None
    features: int | None = None
    residual: bool | None = None
    optimizer: str | None = None
    bfloat16: bool | None = None
    scaling: str | None = None


def given(edits: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(edits, name) for name in names if getattr(edits, name) is not None}


def refuse(edits: object, names: Iterable[str], who: str) -> None:
    if extra := given(edits, names):
        listed = ", ".join(name.replace("_", "-") for name in extra)
        raise TinyTurboError(f"{who} has no use for: {listed}")


def recipe_from(edits: Edits) -> Recipe | NetworkRecipe:
    """The preset, or else the one that the model or the start suggests, with the changes made."""
    trained = _trained(edits.start or "")
    usual = _CCSDS if edits.code == _CCSDS else "quick"
    preset = PRESETS[edits.preset or (edits.model if edits.model in NETWORKS else usual)]
    if trained is not None and not edits.preset:
        preset = trained
    if isinstance(preset, NetworkRecipe):
        return _network(edits, preset, trained)
    if edits.model in NETWORKS or trained is not None:
        raise TinyTurboError(f"the preset {edits.preset} is not for a deep decoder")
    return _weights(edits, preset)


def _trained(start: str) -> NetworkRecipe | None:
    """The recipe of `start`, if that names a model rather than weights."""
    if not start.endswith(".safetensors") and start not in network_presets.PRESETS:
        return None
    from tinyturbo_learn.decoder import read_model

    recipe = read_model(start).model.recipe
    if not isinstance(recipe, NetworkRecipe):
        raise TinyTurboError(f"{start} is no deep decoder; the others start from weights")
    return recipe


def _weights(edits: Edits, preset: Recipe) -> Recipe:
    refuse(edits, FOR_NETWORKS, f"the {edits.model or preset.model} model")
    changes = given(edits, (*METHOD, "core", "learn_clip", "learn_curve"))
    if preset.code.ccsds_rate and edits.code in (None, _CCSDS) and not edits.snr:
        # Each rate has a task, at the snr that suits it.
        rates = {_ccsds_rate(task.code): task for task in preset.tasks}
        for rate in edits.rate or ():
            check_choice("the rate of the CCSDS code", rate, rates)
        tasks = [rates[rate] for rate in edits.rate or rates]
        changes["tasks"] = _tasks(replace(edits, rate=None), tasks, fewest_blocks=16)
    elif given(edits, DATA):
        changes["tasks"] = _tasks(edits, [replace(preset.tasks[0], share=1)], fewest_blocks=16)
    recipe = replace(preset, **changes)
    if levels := given(edits, ("clip", "threshold")):
        return replace(recipe, start=replace(recipe.start_weights(), **levels))
    return recipe


def _network(edits: Edits, preset: NetworkRecipe, trained: NetworkRecipe | None) -> NetworkRecipe:
    refuse(edits, FOR_WEIGHTS, "a deep decoder")
    if edits.model not in (None, preset.model):
        raise TinyTurboError(
            f"{edits.preset or edits.start} is a {preset.model}, not {edits.model}"
        )
    phases = preset.phases[-1:] if edits.start else preset.phases
    if edits.steps is not None and edits.steps >= _FEWEST_PHASES:
        phases = phases[-edits.steps :]
    changes: dict[str, Any] = trained.shape | {"scaling": trained.scaling} if trained else {}
    changes |= given(edits, ("iterations", "start", *FOR_NETWORKS))
    shares = zip(phases, _shares(edits.steps, phases), strict=True)
    changed = (_phase(edits, phase, steps) for phase, steps in shares)
    return replace(preset, phases=tuple(changed), **changes)


def _shares(steps: int | None, phases: tuple[Phase, ...]) -> list[int]:
    """`steps`, shared out as the phases share theirs."""
    if steps is None:
        return [phase.steps for phase in phases]
    if steps < len(phases):
        raise TinyTurboError(f"this recipe needs {len(phases)} steps or more, one for each phase")
    total = sum(phase.steps for phase in phases)
    shares = [1 + (steps - len(phases)) * phase.steps // total for phase in phases[:-1]]
    return [*shares, steps - sum(shares)]


def _phase(edits: Edits, phase: Phase, steps: int) -> Phase:
    changes = given(edits, ("learning_rate", "schedule"))
    if edits.loss and phase.loss not in IMITATIONS:
        changes["loss"] = edits.loss
    if given(edits, DATA):
        changes["tasks"] = _tasks(edits, phase.tasks, fewest_blocks=2)
    return replace(phase, steps=steps, **changes)


def _tasks(edits: Edits, tasks: Iterable[Task], fewest_blocks: int) -> list[Task]:
    """`tasks` with the changes made. Rates or a puncture pattern replace all but the first."""
    old = list(tasks)[:1] if edits.rate or edits.puncture else list(tasks)
    changed = []
    for task in old:
        code, e = _code(edits, task)
        blocks = max(task.blocks * task.code.k // code.k, fewest_blocks)
        changes: dict[str, Any] = {"blocks": blocks} | given(
            edits, ("blocks", "modulation", "channel")
        )
        task = replace(task, code=code, e=e, **changes)
        snrs_db = list(edits.snr or [task.snr_db])
        if not edits.rate:
            changed += [replace(task, snr_db=snr_db) for snr_db in snrs_db]
            continue
        if len(snrs_db) not in (1, len(edits.rate)):
            raise TinyTurboError("give one snr for all the rates, or one for each")
        for rate, snr_db in zip(edits.rate, snrs_db * len(edits.rate), strict=False):
            sent, e = at_rate(code, rate)
            changed.append(replace(task, code=sent, e=e, snr_db=snr_db))
    return changed


def _code(edits: Edits, task: Task) -> tuple[Code, int | None]:
    """The task's code and `e`, or those that the options ask for at the same rate."""
    old = task.code
    puncture = edits.puncture if edits.rate or edits.puncture else old.puncture
    if edits.code is None and edits.k is None and puncture == old.puncture:
        return old, task.e
    make = edits.codes[edits.code or _name(edits, old)]
    code = make(old.k if edits.k is None else edits.k, puncture)
    if _ccsds_rate(code):
        return at_rate(code, _ccsds_rate(old) or "1/2")
    return code, None if task.e is None or edits.puncture else -(-task.e * code.k // old.k)


def _ccsds_rate(code: Code) -> str | None:
    return code.ccsds_rate if isinstance(code, TurboCode) else None


def _name(edits: Edits, code: Code) -> str:
    if _ccsds_rate(code):
        return _CCSDS
    for name, make in edits.codes.items():
        if (
            name != _CCSDS
            and mother_code(make(SIZES[0], None)).polynomials == mother_code(code).polynomials
        ):
            return name
    raise TinyTurboError(f"{code} has no name here, so only Python can change its size or rate")
