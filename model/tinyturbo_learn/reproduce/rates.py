"""Experiments that find the Eb/N0 which decoders need, over a grid of rates and block sizes."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tqdm import tqdm

from tinyturbo import channels
from tinyturbo.ber import Counts, Curve, Results, formats
from tinyturbo.ber.fingerprints import fingerprint
from tinyturbo.ber.job import decode
from tinyturbo.ber.source import Source
from tinyturbo.codes.any_code import Code, at_rate
from tinyturbo_learn.reproduce import contenders
from tinyturbo_learn.reproduce.claims import Crossing, Outcome, Verdict, crossing
from tinyturbo_learn.reproduce.experiment import Experiment, Measurement, Settings, aligned

TARGET = 1e-3
_BITS = 800_000
_BLOCK_ERRORS = 40
"""A point of a full run ends at either."""
_BATCH_BITS = 20_000
_HIGHEST_DB = 40  # the paper's limit too
_MOST_HALVINGS = 2
_ATTEMPTS = (1, 4, 16)
"""Times the bits. One wrong block may be above the target, and the next point have none."""

Needs = Mapping[str, Mapping[str, Crossing | None]]
"""Cell -> column -> where its BER falls to the target."""


class Column(NamedTuple):
    decoder: str
    channel: str = "awgn"


@dataclass(frozen=True)
class Ahead:
    """In `share` of the cells or more, `first` needs over `db` less than `second` does."""

    first: str
    second: str
    db: float = 0.0
    share: float = 1.0

    def __call__(self, needs: Needs) -> Outcome:
        gains, ahead, behind = [], 0, 0
        for columns in needs.values():
            ours, theirs = columns[self.first], columns[self.second]
            if ours and theirs:
                gains.append(theirs.snr_db - ours.snr_db)
                margin = math.hypot(ours.margin_db, theirs.margin_db)
                ahead += gains[-1] - margin > self.db
                behind += gains[-1] + margin < self.db
        wanted = math.ceil(self.share * len(needs))
        verdict = Verdict.HELD if ahead >= wanted else Verdict.UNDECIDED
        if len(needs) - behind < wanted:
            verdict = Verdict.FAILED
        span = f"; it gains {min(gains):+.2f} to {max(gains):+.2f} dB" if gains else ""
        evidence = f"clearly so in {ahead} of {len(needs)}, clearly not in {behind}{span}"
        return Outcome(verdict, evidence, span.removeprefix("; it "))


class _SmallBatches(Source):
    """A network is slow enough that a point should not take a whole batch of the usual size."""

    @property
    def batch(self) -> int:
        return _BATCH_BITS // self.code.k


@dataclass(frozen=True, kw_only=True)
class Rates(Experiment):
    """For each rate, size and column, points `step_db` apart until two enclose the target BER.

    A quick run takes only the first size, at the lowest and the highest rate.
    """

    code: Callable[[int], Code]
    rates: tuple[str, ...]
    sizes: tuple[int, ...]
    columns: Mapping[str, Column]
    modulation: str = "bpsk"
    first_db: float = 2.0
    step_db: float = 0.5

    def measure(self, settings: Settings) -> Measurement:
        cells = list(itertools.product(self.rates, self.sizes))
        if not settings.full:
            cells = [(rate, self.sizes[0]) for rate in (*self.rates[:1], *self.rates[1:][-1:])]
        names = tuple(column.decoder for column in self.columns.values())
        needs: dict[str, dict[str, Crossing | None]] = {}
        curves, rows = [], [[f"Eb/N0 in dB for BER {TARGET:g}"]]
        rows += [
            [contenders.shown(name, settings, it.decoder)] for name, it in self.columns.items()
        ]
        starts = dict.fromkeys(self.columns, self.first_db)
        for rate, k in tqdm(cells, self.name, disable=not settings.progress, leave=False):
            cell, (code, e) = f"rate {rate}, K={k}", at_rate(self.code(k), rate)
            decoders, needs[cell] = contenders.build(names, code, settings, baseline=None), {}
            rows[0].append(f"{rate}, K={k}")
            for row, (name, column) in zip(rows[1:], self.columns.items(), strict=True):
                link = channels.parse(column.channel), self.modulation, e, 0, None, settings.seed
                source, decoder = _SmallBatches(code, *link), decoders[column.decoder]
                curve = self._curve(f"{row[0]}, {cell}", decoder, source, starts[name], settings)
                needs[cell][name] = found = crossing(curve, TARGET)
                level_db = curve.required_db(ber=TARGET, unit="ebn0")
                row.append(f"{level_db:.2f} +- {found.margin_db:.2f}" if found else "not found")
                starts[name] = level_db or starts[name]
                curves.append(curve)
        return Measurement(
            subject=needs,
            text=self._tables(rows, len(self.sizes) if settings.full else len(cells)),
            tables=[_by_rate(rows, cells)],
            data={"table": rows, "results": Results(curves).to_dict()},
            csv=formats.to_csv(curves, 0.95),
            **contenders.labels({name: it.decoder for name, it in self.columns.items()}, settings),
        )

    def _tables(self, rows: list[list[str]], width: int) -> str:
        """One for each rate, unless that leaves a single column."""
        width = width if width > 1 else len(rows[0])
        starts = range(1, len(rows[0]), width)
        return "\n\n".join(
            aligned([[row[0], *row[at : at + width]] for row in rows]) for at in starts
        )

    def _curve(
        self, name: str, decoder: Any, source: Source, start_db: float, settings: Settings
    ) -> Curve:
        """The search, or its result as an earlier run has left it."""
        facts = name, source.describe(), fingerprint(name, decoder), settings.share, start_db
        key = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        path = settings.checkpoint(f"{self.name}.{key}.json")
        if not path.exists():
            link: dict[str, Any] = {"modulation": source.modulation, "channel": str(source.channel)}
            link |= {"n": source.n, "code": source.code_name, "seed": source.seed}
            for times in _ATTEMPTS:
                points = self._search(decoder, source, start_db, settings, times)
                curve = Curve(name, points, **link)
                if crossing(curve, TARGET) or all(counts.ber for counts in points.values()):
                    break
            Results([curve]).save_json(path)
        return Results.load(path)[name]

    def _search(
        self, decoder: Any, source: Source, start_db: float, settings: Settings, times: int
    ) -> dict[float, Counts]:
        rate, points = source.code.k / source.n, {}
        shift = channels.convert_db(0.0, "ebn0", "snr", rate=rate, modulation=source.modulation)
        level, step = self.step_db * math.floor(start_db / self.step_db), self.step_db
        above = below = None
        halvings = 0
        while -_HIGHEST_DB <= level <= _HIGHEST_DB:
            snr_db = level + shift
            counts = points[snr_db] = _count(decoder, source, snr_db, settings, times)
            above, below = (level, below) if counts.ber >= TARGET else (above, level)
            if above is None or below is None:
                level += step if below is None else -step
            elif points[below + shift].ber or halvings == _MOST_HALVINGS:
                break
            else:  # a point without errors gives no slope
                level, halvings = (above + below) / 2, halvings + 1
        return points


def _by_rate(rows: list[list[str]], cells: list[tuple[str, int]]) -> list[list[str]]:
    """The same with a column for each rate, and a row for each size and decoder."""
    rates, sizes = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    return [["decoder", "K", *(f"rate {rate}" for rate in rates)]] + [
        [row[0], str(k), *(row[1 + cells.index((rate, k))] for rate in rates)]
        for k in sizes
        for row in rows[1:]
    ]


def _count(decoder: Any, source: Source, snr_db: float, settings: Settings, times: int) -> Counts:
    k = source.code.k
    blocks = times * settings.blocks(_BITS // k, k)
    enough = max(_BLOCK_ERRORS * settings.share, _BLOCK_ERRORS / 4)
    total = None
    for batch, done in enumerate(range(0, blocks, source.batch)):
        message, llr = (part[: blocks - done] for part in source.draw(snr_db, batch))
        counts = Counts.from_errors((decode("", decoder, llr)[0] != message).sum(axis=1), k)
        total = counts if total is None else total + counts
        if total.block_errors >= enough:
            break
    assert total is not None
    return total
