"""The file from which a run resumes: its results so far, and what they are results of."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tinyturbo.atomic import write_text
from tinyturbo.ber import formats
from tinyturbo.ber.job import AnyDecoder, Job, Recipe, decode
from tinyturbo.ber.results import Results
from tinyturbo.errors import TinyTurboError

_PROBE_BITS = 4096


class Checkpoint:
    """Reads `path` if it exists, and refuses one that belongs to another run."""

    def __init__(self, path: str | os.PathLike[str], job: Job) -> None:
        self._path = path
        decoders = {name: fingerprint(name, each) for name, each in job.decoders.items()}
        self._run = {**job.source.describe(), "decoders": decoders}
        self.saved = self._read() if os.path.isfile(path) else Results()

    def write(self, results: Results) -> None:
        """Save `results`, along with the saved points that this run was not asked for."""
        curves = []
        for name, curve in results.items():
            old = self.saved.get(name, curve)
            points = {**old.points, **curve.points}
            shared = {**old.shared_errors, **curve.shared_errors}
            curves.append(replace(curve, points=points, shared_errors=shared))
        stored = {**formats.to_dict(curves, 0.95), "run": self._run}
        write_text(self._path, json.dumps(stored, indent=1) + "\n")

    def _read(self) -> Results:
        curves, run = formats.read(self._path)
        advice = "name another file, or delete that one to start afresh"
        if not isinstance(run, dict):
            raise TinyTurboError(f"{self._path} holds results that cannot be resumed; {advice}")
        for name, ours in self._run.items():
            theirs = run.get(name)
            if theirs != ours:
                what = "other decoders" if name == "decoders" else f"{name} {theirs}, not {ours}"
                raise TinyTurboError(f"{self._path} holds a run with {what}; {advice}")
        names = set(self._run["decoders"])
        blocks = [{snr: it.blocks for snr, it in curve.points.items()} for curve in curves]
        paired = all(
            {curve.name, *curve.shared_errors.get(snr_db, ())} == names
            for curve in curves
            for snr_db in curve.points
        )
        if {it.name for it in curves} != names or not paired or any(b != blocks[0] for b in blocks):
            raise TinyTurboError(f"{self._path} is damaged: its curves do not match; {advice}")
        return Results(curves)


def fingerprint(name: str, decoder: AnyDecoder) -> str:
    """Changes with a decoder's settings or, if they are unknown, with what it makes of noise."""
    recipe = Recipe.of(decoder)
    facts: Any
    if recipe is None:
        code = decoder.code
        words = np.random.PCG64(0).random_raw((-(-_PROBE_BITS // code.k), code.n))
        llr = (words % np.uint64(4001)).astype(np.float32) / 1000 - 2
        facts = decode(name, decoder, llr)[0].tolist()
    else:
        setup, weights = recipe.setup, recipe.setup.weights
        # The fixed-point backends are bit-exact, so one may go on where another stopped.
        core = None if recipe.backend == "float" else asdict(setup.core)
        numbers = [weights.values.tolist(), weights.clip, weights.threshold]
        facts = [core, numbers, setup.stop, setup.algorithm]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]
