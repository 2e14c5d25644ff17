"""The data of a training step, and how it is stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tinyturbo import ConvolutionalCode, TinyTurboError, TurboCode, channels, lte, modem
from tinyturbo.codes import qpp
from tinyturbo.codes.any_code import Code, check_rate_matching
from tinyturbo.errors import check_integer, check_number

MAX_BITS = 1 << 24
"""The most message bits in a task's batch, times iterations; autograd needs about 2 GB for them."""


@dataclass(frozen=True, eq=False)
class Task:
    """One batch of every training step: `blocks` fresh random blocks through a channel.

    Attributes:
        snr_db: 1 / sigma^2 for BPSK, and Es/N0 for the other modulations.
        channel: as `tinyturbo ber --channel` takes it.
        share: how much this task counts beside the others of its recipe.
        e: send this many bits of each block, through LTE's rate matching.
        modulation: as `tinyturbo ber --modulation` takes it.
        erased: the chance of each LLR to be lost, on top of any puncturing.
    """

    code: Code
    snr_db: float
    blocks: int
    channel: str = "awgn"
    share: float = 1.0
    e: int | None = None
    modulation: str = "bpsk"
    erased: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.code, (TurboCode, ConvolutionalCode)):
            raise TinyTurboError(
                f"code must be a TurboCode or a ConvolutionalCode, not {self.code!r}"
            )
        if not isinstance(self.channel, str):
            raise TinyTurboError(f"channel must be text, such as 'awgn', not {self.channel!r}")
        channels.parse(self.channel)
        modem.bits_per_symbol(self.modulation)
        k = self.code.k
        checked = {
            "snr_db": check_number("snr", self.snr_db, -30, 60),
            "blocks": check_integer(f"blocks in a step at K={k}", self.blocks, 1, MAX_BITS // k),
            "share": check_number("share", self.share, 1e-6, 1e6),
            "erased": check_number("erased", self.erased, 0, 0.9),
            "e": None if self.e is None else check_rate_matching(self.code, self.e),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        code = self.code
        punctured = f" punctured {code.puncture}" if code.puncture else ""
        if isinstance(code, TurboCode) and code.ccsds_rate:
            kind = f"CCSDS rate {code.ccsds_rate}"
        elif isinstance(code, TurboCode):
            kind = f"polynomials {code.trellis.feedback:o}/{code.trellis.feedforward:o}"
            kind += "" if code.has_lte_interleaver else ", own interleaver"
        else:
            kind = "generators {:o} and {:o}".format(*code.generators)
        share = "" if self.share == 1 else f", share {self.share:g}"
        erased = f", {self.erased:.2g} erased" if self.erased else ""
        modulation = "" if self.modulation == "bpsk" else f"{self.modulation}, "
        return (
            f"{self.blocks} blocks of ({code.k},{self.e or code.n}){punctured}, {kind}, "
            f"{modulation}{self.channel}, snr {self.snr_db:g} dB{erased}{share}"
        )


def task_blocks(task: Task, rng: np.random.Generator) -> tuple[NDArray[np.uint8], NDArray[Any]]:
    """Messages (blocks, K), and their LLRs with zeros for the bits that were not sent."""
    code, channel = task.code, channels.parse(task.channel)
    message = rng.integers(0, 2, (task.blocks, code.k), dtype=np.uint8)
    codeword = code.encode(message)
    sent = codeword if task.e is None else lte.rate_match(codeword, task.e, 0)
    llr = channel.llr(sent, task.snr_db, rng, modulation=task.modulation)
    if task.erased:
        llr = llr * (rng.random(llr.shape) >= task.erased)
    return message, code.depuncture(llr) if task.e is None else lte.rate_recover(llr, code.k, 0)


def check_tasks(tasks: object) -> tuple[Task, ...]:
    listed = tasks if isinstance(tasks, (list, tuple)) else ()
    if not listed or not all(isinstance(task, Task) for task in listed):
        raise TinyTurboError("tasks must be a list of at least one Task")
    return tuple(listed)


def field_values(settings: Any) -> dict[str, Any]:
    """The fields of a dataclass; unlike `asdict`, this leaves their values as they are."""
    return {field.name: getattr(settings, field.name) for field in fields(settings)}


def task_to_json(task: Task) -> dict[str, Any]:
    code = task.code
    stored: dict[str, Any] = {"k": code.k, "puncture": code.puncture}
    if isinstance(code, TurboCode) and code.ccsds_rate:
        stored["ccsds"] = code.ccsds_rate
    elif isinstance(code, TurboCode):
        stored["feedback"], stored["feedforward"] = code.trellis.feedback, code.trellis.feedforward
        stored["permutation"] = "qpp" if code.has_lte_interleaver else code.permutation.tolist()
    else:
        stored["generators"] = list(code.generators)
    return field_values(task) | {"code": stored}


def task_from_json(stored: Mapping[str, Any]) -> Task:
    return Task(**{**stored, "code": _code_from_json(stored["code"])})


def _code_from_json(stored: Mapping[str, Any]) -> Code:
    if "generators" in stored:
        return ConvolutionalCode(stored["generators"], stored["k"], stored["puncture"])
    if "ccsds" in stored:
        return TurboCode.ccsds(stored["k"], stored["ccsds"])
    order = stored["permutation"]
    permutation = qpp.permutation(stored["k"]) if order == "qpp" else np.array(order)
    return TurboCode(stored["feedback"], stored["feedforward"], permutation, stored["puncture"])
