"""Spatial multiplexing over OFDM and multipath Rayleigh fading, with an MMSE detector."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tinyturbo import modem
from tinyturbo.channels.base import Channel, Symbols, complex_normal
from tinyturbo.errors import TinyTurboError, check_choice, check_integer

PILOTS = np.array([[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]])
"""IEEE 802.11's signs for the long training fields, by stream and field."""


@dataclass(frozen=True)
class Mimo(Channel):
    """Each transmit antenna sends a stream, and each pair of antennas has taps of its own.

    A block fills the streams first, then the subcarriers, then further OFDM symbols, with no
    interleaver. The taps stay the same for a block. The signal-to-noise ratio is that of one
    stream at one receive antenna.

    Attributes:
        antennas: at each end: 1, 2 or 4.
        taps: a sample apart, of equal mean powers that sum to 1.
        estimation: "ls", least squares on each subcarrier's training fields, or "perfect".
        demapper: "weighted" gives max-log LLRs that allow for each stream's gain and noise. "paper"
            is the Neural Engine paper's difference of plain distances, with its sign put right.
    """

    name: ClassVar[str] = "mimo"
    antennas: int = 4
    taps: int = 3
    subcarriers: int = 64
    estimation: str = "ls"
    demapper: str = "weighted"

    def __post_init__(self) -> None:
        self._set("antennas", check_integer("antennas", self.antennas, 1, 4))
        if self.antennas == 3:
            raise TinyTurboError("antennas must be 1, 2 or 4, not 3")
        self._set("subcarriers", check_integer("subcarriers", self.subcarriers, 1, 4096))
        self._set("taps", check_integer("taps", self.taps, 1, self.subcarriers))
        check_choice("estimation", self.estimation, ("ls", "perfect"))
        check_choice("demapper", self.demapper, ("weighted", "paper"))

    def receive(
        self, symbols: Symbols, n0: float, rng: np.random.Generator
    ) -> tuple[Symbols, NDArray[np.float32], NDArray[np.float32]]:
        (blocks, length), count = symbols.shape, self.antennas
        carriers = min(-(-length // count), self.subcarriers)
        spare = rng.choice(symbols.ravel(), (blocks, -length % (carriers * count)))
        sent = np.hstack([symbols, spare]).reshape(blocks, -1, carriers, count)
        sent = sent.transpose(0, 2, 3, 1)  # (blocks, subcarriers, streams, OFDM symbols)
        response = self._response(blocks, carriers, rng)
        received = response @ sent + complex_normal(rng, sent.shape, n0)

        # Drawn even if unused, so that both kinds of estimation meet the same channels and noise.
        pilots = PILOTS[:count, :count]
        seen = response @ pilots + complex_normal(rng, response.shape, n0)
        if self.estimation == "ls":
            response = seen @ (pilots.T / count)
            n0 *= 2  # each of the streams leaks through an error of variance n0 / count
        matched = response.conj().swapaxes(-1, -2)
        inverse = np.linalg.inv(matched @ response + n0 * np.eye(count))
        error = n0 * np.diagonal(inverse, axis1=-2, axis2=-1).real[..., None]
        gain = np.maximum(1 - error, 1e-12)

        def in_order(values: NDArray[Any], dtype: type) -> NDArray[Any]:
            ordered = np.broadcast_to(values, sent.shape).transpose(0, 3, 1, 2)
            return ordered.reshape(blocks, -1)[:, :length].astype(dtype)

        detected = in_order(inverse @ (matched @ received), np.complex64)
        return detected, in_order(gain, np.float32), in_order(gain * error, np.float32)

    def _response(self, blocks: int, carriers: int, rng: np.random.Generator) -> NDArray[Any]:
        """(blocks, subcarriers, receive antennas, streams)"""
        count = self.antennas
        taps = complex_normal(rng, (blocks, self.taps, count * count), 1 / self.taps)
        turns = np.outer(np.arange(carriers), np.arange(self.taps)) / self.subcarriers
        return np.reshape(np.exp(-2j * np.pi * turns) @ taps, (blocks, carriers, count, count))

    def _demap(
        self, received: Symbols, gain: ArrayLike | None, variance: ArrayLike, modulation: str
    ) -> NDArray[np.float32]:
        if self.demapper == "weighted":
            return super()._demap(received, gain, variance, modulation)
        width = modem.bits_per_symbol(modulation)
        distances = np.abs(received - modem.constellation(modulation)[:, None, None])
        by_bits = distances.reshape(*[2] * width, *received.shape)
        nearest = (by_bits.min(axis=tuple({*range(width)} - {bit})) for bit in range(width))
        return np.stack([zero - one for zero, one in nearest], axis=-1).reshape(len(received), -1)
