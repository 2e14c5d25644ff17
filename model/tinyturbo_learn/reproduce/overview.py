"""Every decoder of the project side by side: errors, parameters, operations and speed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from tqdm import tqdm

from tinyturbo import ConvolutionalCode, Decoder, TurboCode, Viterbi
from tinyturbo.ber import Counts, Results, formats
from tinyturbo_learn.reproduce import contenders
from tinyturbo_learn.reproduce.claims import Claim, Lower
from tinyturbo_learn.reproduce.error_rates import Link
from tinyturbo_learn.reproduce.experiment import Experiment, Measurement, Settings, aligned
from tinyturbo_learn.reproduce.timing import seconds_per_block

_HEAD = (
    "iterations",
    "BER",
    "bit errors",
    "BLER",
    "wrong blocks",
    "parameters",
    "operations/bit",
    "Mb/s",
)
_RATES = (2, 4)  # columns that a page can do without, since it has the counts


def operations(decoder: Any, iterations: float) -> float:
    """Additions, comparisons, multiplications and look-ups for one step of the trellis.

    A network's are twice its multiply-adds; its activations are left out.
    """
    if isinstance(decoder, Viterbi):  # two additions and a comparison for each state
        return 3 * 2**decoder.code.memory + 4
    model: Any = getattr(decoder, "_model", None)
    if hasattr(model, "multiply_adds"):
        return float(2 * model.multiply_adds(decoder.iterations))
    states = decoder.code.trellis.states
    comparisons = 4 * states - 2  # a state's two in the recursions, and the trees of the posterior
    half = 2 + 6 * states + comparisons + 1 + 5  # branches, paths, posterior, weighted extrinsic
    if isinstance(decoder, Decoder) and decoder.algorithm == "log-map":
        half += 3 * comparisons
    elif model is not None and model.recipe.model == "turbonet":
        half += 3 + 8 * states  # three weights and a second sum on each branch
    return float(2 * iterations * half)


def _parameters(decoder: Any) -> int:
    if not isinstance(decoder, Decoder):
        return int(getattr(decoder, "parameter_count", 0))
    return 0 if "uniform" in decoder.weights.provenance else decoder.weights.values.size


@dataclass(frozen=True, kw_only=True)
class Overview(Experiment):
    """Each of `groups` is a link with one point, and the decoders that can run on it."""

    groups: tuple[tuple[Link, tuple[str, ...]], ...]

    def measure(self, settings: Settings) -> Measurement:
        settings = replace(settings, device="cpu")  # the speeds are those of one CPU thread
        tables, short, listed, curves = [], [], [], []
        for link, names in self.groups:
            ((snr_db, blocks),) = link.points.items()
            decoders = contenders.build(names, link.code, settings, baseline=None)
            seconds = seconds_per_block(decoders, snr_db, settings)
            blocks = settings.blocks(blocks, link.code.k)
            rows = [[f"{link.name}, snr {snr_db:g} dB, {blocks:,} blocks", *_HEAD]]
            for name in tqdm(decoders, link.name, disable=not settings.progress, leave=False):
                counts = None
                if not isinstance(contenders.CONTENDERS[name], contenders.Untrained):
                    curve = link.curve(name, decoders[name], settings)
                    curves.append(
                        replace(curve, name=f"{contenders.shown(name, settings)} on {link.name}")
                    )
                    counts = curve.points[snr_db]
                facts = _facts(decoders[name], counts, min(seconds[name]))
                listed.append(
                    {"link": link.name, "decoder": contenders.shown(name, settings)} | facts
                )
                rows.append([listed[-1]["decoder"], *_cells(facts, counts)])
            tables.append(aligned(rows))
            short.append([[it for at, it in enumerate(row) if at not in _RATES] for row in rows])
        everyone = {name: name for _, names in self.groups for name in names}
        return Measurement(
            subject=Results(curves),
            text="\n\n".join(tables),
            tables=short,
            data={"decoders": listed},
            csv=formats.to_csv(curves, 0.95),
            **contenders.labels(everyone, settings),
        )


def _facts(decoder: Any, counts: Counts | None, seconds: float) -> dict[str, Any]:
    iterations = getattr(decoder, "iterations", 1)
    if counts and counts.iterations:
        iterations = counts.iterations / counts.blocks
    errors = ("blocks", "block_errors", "bit_errors")
    return {key: getattr(counts, key, None) for key in errors} | {
        "iterations": iterations,
        "parameters": _parameters(decoder),
        "operations_per_bit": round(operations(decoder, iterations)),
        "mbps": decoder.code.k / seconds / 1e6,
    }


def _cells(facts: Mapping[str, Any], counts: Counts | None) -> list[str]:
    errors = ["-"] * 4
    if counts:
        errors = [f"{counts.ber:.2e}", f"{counts.bit_errors:,}"]
        errors += [f"{counts.bler:.2e}", f"{counts.block_errors:,}"]
    costs = (f"{facts[key]:,}" for key in ("parameters", "operations_per_bit"))
    return [f"{facts['iterations']:.3g}", *errors, *costs, f"{facts['mbps']:.3g}"]


_LTE = Link("lte-40", TurboCode.lte(40), {1: 40_000})
_T757 = Link("t757-100", TurboCode.t757(100), {0.5: 12_000})
_WIFI = Link("802.11-120", ConvolutionalCode.wifi(120), {2.5: 12_000})
_ON_LTE = (
    *("max-log, native", "scaled, native", "paper, native", "default, native", "robust, native"),
    *("adaptive, native", "adaptive with rescue, native"),
    *("log-MAP, 3 it.", "log-MAP, 6 it.", "TurboNet", "TurboNet+"),
    *("per-position, BCE", "shared, MSE"),
    *("NeuralBCJR, LTE", "DeepTurbo, LTE", "Neural Engine, turbo", "engine-turbo, full size"),
)
_ON_T757 = (
    *("scaled, 6 it., native", "adaptive with rescue, native"),
    *("log-MAP, 6 it.", "NeuralBCJR", "DeepTurbo", "DeepTurbo-CNN"),
    *("neural-bcjr, full size", "deepturbo, full size", "deepturbo-cnn, full size"),
)
_ON_WIFI = ("Viterbi", "Neural Engine", "engine-conv, full size")

EXPERIMENTS: tuple[Experiment, ...] = (
    Overview(
        name="decoders",
        source="No paper",
        title="Every decoder, with its cost",
        note="Speeds are of one thread, at best. Networks of full size have random weights, so "
        "they show only their cost. Iterations and operations leave out those of rescue.",
        groups=((_LTE, _ON_LTE), (_T757, _ON_T757), (_WIFI, _ON_WIFI)),
        claims=(
            Claim(
                None,
                "Our weights with early stopping have fewer block errors than scaled",
                Lower("adaptive, native on lte-40", "scaled, native on lte-40", "bler"),
            ),
            Claim(
                None,
                "With rescue they have fewer bit errors than log-MAP",
                Lower("adaptive with rescue, native on lte-40", "log-MAP, 6 it. on lte-40"),
            ),
        ),
    ),
)
