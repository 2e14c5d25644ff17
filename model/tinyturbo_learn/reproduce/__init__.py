"""The papers' figures and tables, measured again, with a verdict on each of their claims.

A paper is a module with a tuple `EXPERIMENTS`, added to the table below. Torch is imported only
by the experiments that need a trained network. The public interface is `tinyturbo reproduce`.
"""

from __future__ import annotations

from tinyturbo import TinyTurboError
from tinyturbo_learn.reproduce import (
    deepturbo_paper,
    engine_paper,
    overview,
    tinyturbo_paper,
    turbonet_paper,
)
from tinyturbo_learn.reproduce.experiment import Experiment

__all__: list[str] = []

PAPERS = {
    "tinyturbo": tinyturbo_paper.EXPERIMENTS,
    "turbonet": turbonet_paper.EXPERIMENTS,
    "deepturbo": deepturbo_paper.EXPERIMENTS,
    "engine": engine_paper.EXPERIMENTS,
}
EXPERIMENTS = {
    each.name: each for paper in (*PAPERS.values(), overview.EXPERIMENTS) for each in paper
}


def select(names: list[str]) -> list[Experiment]:
    """The experiments that `names` stand for: their own, a paper's, or `all`. Each comes once."""
    groups: dict[str, tuple[Experiment, ...]] = {"all": tuple(EXPERIMENTS.values()), **PAPERS}
    groups.update((name, (each,)) for name, each in EXPERIMENTS.items())
    for name in names:
        if name not in groups:
            raise TinyTurboError(f"no experiment is named {name!r}; there are {', '.join(groups)}")
    return list({each.name: each for name in names for each in groups[name]}.values())
