"""The papers' recipes, which need a GPU, and the reduced ones that made the built-in models."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from tinyturbo import ConvolutionalCode, TurboCode
from tinyturbo.codes.any_code import Code, at_rate
from tinyturbo_learn.deep.recipe import NetworkRecipe, Phase
from tinyturbo_learn.training.tasks import Task

CHANNELS = {"radar": "bursty,sigma=5,probability=0.05", "student-t": "student-t,nu=3"}
"""DeepTurbo's two channels beside AWGN."""

_t757, _lte, _wifi = TurboCode.t757, TurboCode.lte, ConvolutionalCode.wifi
_LTE_K = 104  # the LTE size that is nearest to the paper's 100
_CONV_RATES = ("1/2", "2/3", "3/4")
_TURBO_RATES = ("1/3", *_CONV_RATES)


def balanced(code: Code, rates: Sequence[str], offset_db: float, blocks: int) -> tuple[Task, ...]:
    """The Neural Engine's balanced-BER data: at rate R, an snr of offset + 10 log10(2 R)."""
    tasks = []
    for rate in rates:
        sent, e = at_rate(code, rate)
        above, below = map(int, rate.split("/"))
        snr_db = round(offset_db + 10 * math.log10(2 * above / below), 2)
        tasks.append(Task(sent, snr_db, blocks, e=e))
    return tuple(tasks)


def _phase(
    tasks: Task | tuple[Task, ...],
    steps: int,
    rate: float,
    schedule: str = "cosine",
    loss: str = "bce",
    tied: int = 0,
) -> Phase:
    listed = (tasks,) if isinstance(tasks, Task) else tasks
    return Phase(
        tasks=listed, steps=steps, learning_rate=rate, schedule=schedule, loss=loss, tied=tied
    )


def _neural_bcjr(code: TurboCode, channel: str = "awgn") -> NetworkRecipe:
    """BCJR is imitated on AWGN, where it is right. The steps are as many as DeepTurbo's."""
    imitation = _phase(Task(code, -1, 200), 10_000, 1e-3, "plateau", "imitate")
    tuning = _phase(Task(code, -1, 200, channel), 10_000, 1e-4, "plateau")
    return NetworkRecipe(model="neural-bcjr", phases=(imitation, tuning))


def _deepturbo(code: TurboCode, channel: str = "awgn") -> NetworkRecipe:
    """200 epochs of 100 batches: the first half at 0 dB, and the second at -1.5 dB."""
    tasks = (Task(code, snr_db, 500, channel) for snr_db in (0, -1.5))
    phases = tuple(_phase(task, 10_000, 1e-3, "plateau") for task in tasks)
    return NetworkRecipe(model="deepturbo", phases=phases)


def _engine(model: str, first: Code, mixed: tuple[Task, ...]) -> NetworkRecipe:
    """Twice 1,000 epochs. The paper gives no length for one; here it is 100 batches."""
    phases = _phase(Task(first, 0, 128), 100_000, 1e-3), _phase(mixed, 100_000, 1e-4)
    return NetworkRecipe(model=model, phases=phases)


_DEEPTURBO = _deepturbo(_t757(100))

_PAPERS = {
    "neural-bcjr": _neural_bcjr(_t757(100)),
    "neural-bcjr-lte": _neural_bcjr(_lte(_LTE_K)),
    **{f"neural-bcjr-{name}": _neural_bcjr(_t757(100), text) for name, text in CHANNELS.items()},
    "deepturbo": _DEEPTURBO,
    "deepturbo-cnn": NetworkRecipe(model="deepturbo-cnn", phases=_DEEPTURBO.phases),
    "deepturbo-lte": _deepturbo(_lte(_LTE_K)),
    "deepturbo-1000": replace(
        _DEEPTURBO, phases=(*_DEEPTURBO.phases, _phase(Task(_t757(1000), -1.5, 50), 1000, 1e-4))
    ),
    **{f"deepturbo-{name}": _deepturbo(_t757(100), text) for name, text in CHANNELS.items()},
    "engine-conv": _engine("engine-conv", _wifi(120), balanced(_wifi(120), _CONV_RATES, 2.5, 43)),
    "engine-turbo": _engine("engine-turbo", _lte(120), balanced(_lte(120), _TURBO_RATES, 1.5, 32)),
}


def _reduced(model: str, widths: tuple[int, ...], *phases: Phase) -> NetworkRecipe:
    features = 16 if model.startswith("engine") else 0
    return NetworkRecipe(
        model=model,
        phases=phases,
        widths=widths,
        features=features,
        optimizer="muon",
        bfloat16=True,
    )


def _from_short_blocks(short: TurboCode, middle: TurboCode, steps: int) -> tuple[Phase, Phase]:
    """From its messages alone, a stage finds the parity checks soonest in short, clean blocks."""
    return (
        _phase(Task(short, 2, 128), steps // 3, 2e-2, "constant", tied=1),
        _phase(Task(middle, -0.5, 64), steps, 1e-2, tied=3),
    )


def _punctured(k: int, blocks: int) -> tuple[Task, ...]:
    """802.11's rates up to 3/4, and that rate again with its gaps at random."""
    tasks = balanced(_wifi(k), _CONV_RATES, 2.5, blocks)
    return (*tasks, Task(_wifi(k), 5, blocks, erased=1 / 3))


def _tuned(name: str, task: Task, steps: int, rate: float) -> NetworkRecipe:
    return replace(_REDUCED[name], phases=(_phase(task, steps, rate),), start=f"{name}-reduced")


_FADED = tuple(Task(_wifi(120, rate), 30, 4, "etu", modulation="qpsk") for rate in ("1/2", "3/4"))

_REDUCED = {
    "neural-bcjr": _reduced(
        "neural-bcjr",
        (32, 32),
        _phase(Task(_t757(40), -0.5, 64), 8000, 1e-2, loss="imitate"),
        _phase(Task(_t757(100), -0.5, 64), 400, 1e-4),
    ),
    "neural-bcjr-lte": _reduced(
        "neural-bcjr",
        (48, 32),
        _phase(Task(_lte(40), -0.5, 64), 5000, 1e-2, loss="imitate"),
        _phase(Task(_lte(_LTE_K), -0.5, 64), 150, 1e-4),
    ),
    "deepturbo": _reduced(
        "deepturbo",
        (24, 24),
        *_from_short_blocks(_t757(16), _t757(40), 6000),
        _phase(Task(_t757(100), -1, 64), 2000, 1e-3),
    ),
    "deepturbo-cnn": _reduced(
        "deepturbo-cnn",
        (48,) * 5,
        # At the GRUs' rates, nearly all filters of the last layer die.
        _phase(Task(_t757(16), 2, 128), 3000, 3e-3, "constant", tied=1),
        _phase(Task(_t757(40), -0.5, 64), 9000, 3e-3, tied=3),
        _phase(Task(_t757(100), 0, 64), 800, 3e-4),
    ),
    "deepturbo-lte": _reduced(
        "deepturbo",
        (48, 32),
        _phase(Task(_lte(_LTE_K), -0.5, 32), 12_000, 1e-2, loss="imitate"),
        _phase(Task(_lte(_LTE_K), -0.5, 32), 100, 5e-5),
    ),
    "engine-conv": replace(
        _reduced(
            "engine-conv",
            (144, 64),
            # One step of the recursion is found soonest in blocks that are little but their ends.
            _phase(_punctured(10, 16), 6000, 5e-3, "constant", "metrics"),
            _phase(_punctured(26, 10), 5000, 4e-3, loss="metrics"),
            _phase(_punctured(74, 5), 6000, 2e-3, loss="metrics"),
            _phase(_punctured(74, 6), 12_000, 1.5e-3, loss="metrics-and-bits"),
            _phase(_punctured(120, 16), 200, 1e-5),
            # Long runs of strong, clean LLRs would drive its metrics out of their range for good.
            _phase((*_punctured(120, 3), *_FADED), 1500, 3e-4, loss="metrics-and-bits"),
            _phase(_punctured(120, 16), 20, 1e-5),
        ),
        scaling="local",
    ),
    "engine-turbo": _reduced(
        "engine-turbo",
        (64, 32),
        _phase(Task(_lte(40), 0, 64), 1000, 1e-2, "constant", "imitate"),
        _phase(balanced(_lte(40), _TURBO_RATES, 1.5, 16), 11_000, 8e-3, loss="imitate"),
        _phase(balanced(_lte(120), _TURBO_RATES, 2, 16), 1800, 5e-4),
        _phase(balanced(_lte(120), _TURBO_RATES, 2, 16), 200, 1e-4),
    ),
}
_REDUCED["deepturbo-1000"] = _tuned("deepturbo", Task(_t757(1000), -1, 12), 100, 2e-4)
_REDUCED |= {
    f"{model}-{name}": _tuned(model, Task(_t757(100), snr_db, 48, CHANNELS[name]), 500, 2e-3)
    for model in ("neural-bcjr", "deepturbo")
    for name, snr_db in (("radar", 0), ("student-t", -1))
}

PRESETS = _PAPERS | {f"{name}-reduced": recipe for name, recipe in _REDUCED.items()}
