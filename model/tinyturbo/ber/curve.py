"""One decoder's error rates against the signal-to-noise ratio."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise

from tinyturbo.ber.counts import Counts
from tinyturbo.channels.units import MAX_DB, convert_db
from tinyturbo.errors import TinyTurboError, check_integer, check_number
from tinyturbo.modem import bits_per_symbol


@dataclass(frozen=True)
class Curve:
    """A named set of points. `simulate` makes them, and so can anything else that counts errors.

    Attributes:
        points: snr in dB -> `Counts`, in rising order.
        n: bits sent for each block, which gives the rate for Eb/N0. Left out: LTE's 3K + 12.
        modulation: gives the other units of signal-to-noise ratio.
        channel, code, seed: for the record.
        markers_only: plot the points without a line through them.
        shared_errors: snr in dB -> the name of a curve measured on the same blocks -> how many
            of them both got wrong.
    """

    name: str
    points: Mapping[float, Counts]
    _: KW_ONLY
    n: int | None = None
    modulation: str = "bpsk"
    channel: str = "awgn"
    code: str = ""
    seed: int | None = None
    markers_only: bool = False
    shared_errors: Mapping[float, Mapping[str, int]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise TinyTurboError(f"a curve's name is one line of text, not {self.name!r}")
        if not isinstance(self.points, Mapping) or not all(
            isinstance(counts, Counts) for counts in self.points.values()
        ):
            raise TinyTurboError(f"the points of {self.name!r} must map snr in dB to Counts")
        if len({counts.k for counts in self.points.values()}) > 1:
            raise TinyTurboError(f"the points of {self.name!r} have different block sizes")
        points = {snr_key(snr_db): counts for snr_db, counts in self.points.items()}
        object.__setattr__(self, "points", dict(sorted(points.items())))
        if self.n is not None:
            object.__setattr__(self, "n", check_integer("n", self.n, 1, 10**10))
        elif points:
            object.__setattr__(self, "n", 3 * next(iter(points.values())).k + 12)
        object.__setattr__(self, "channel", str(self.channel))
        object.__setattr__(self, "code", str(self.code))
        bits_per_symbol(self.modulation)

    def levels_db(self, unit: str = "snr") -> list[float]:
        """Where the points lie, in "snr", "ebn0" or "esn0"."""
        return [
            convert_db(snr, "snr", unit, rate=counts.k / (self.n or 1), modulation=self.modulation)
            for snr, counts in self.points.items()
        ]

    def required_db(
        self, *, ber: float | None = None, bler: float | None = None, unit: str = "snr"
    ) -> float | None:
        """Where the curve first falls to a bit or block error rate, interpolated on a log scale.

        None unless two neighbouring points, both with errors, lie on either side of that rate.
        """
        if (ber is None) == (bler is None):
            raise TinyTurboError("give one target, either ber or bler")
        metric = "ber" if bler is None else "bler"
        target = check_number(metric, ber if bler is None else bler, 1e-30, 1)
        rates = [getattr(counts, metric) for counts in self.points.values()]
        for (x0, y0), (x1, y1) in pairwise(zip(self.levels_db(unit), rates, strict=True)):
            if y0 >= target >= y1 > 0:
                return x0 if y0 == y1 else x0 + (x1 - x0) * math.log(y0 / target, y0 / y1)
        return None


def joined(parts: Iterable[Curve]) -> Curve:
    """One decoder's curve, from runs at different points."""
    curves = list(parts)
    return replace(
        curves[0],
        points={snr: counts for curve in curves for snr, counts in curve.points.items()},
        shared_errors={snr: both for curve in curves for snr, both in curve.shared_errors.items()},
    )


def snr_key(snr_db: float) -> float:
    """An snr as a key of `Curve.points`: rounded, so that 0.1 + 0.2 is 0.3, and never -0."""
    return round(check_number("the snr in dB", snr_db, -MAX_DB, MAX_DB), 9) + 0.0
