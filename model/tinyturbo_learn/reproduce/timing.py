"""How long decoders take, by the CPU time of the calling thread."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from tinyturbo import channels
from tinyturbo_learn.reproduce.experiment import Settings

_REPEATS = 7
_SECONDS = 0.1  # for each, in a full run
_MOST_BITS = 1 << 18
_FEWEST_BITS = 4000  # with fewer, a recurrent network spends its time on calls


def seconds_per_block(
    decoders: Mapping[str, Any], snr_db: float, settings: Settings
) -> dict[str, list[float]]:
    """Several repeats for each of `decoders`, which take turns. Slow ones get smaller batches."""
    code, rng = next(iter(decoders.values())).code, np.random.default_rng(settings.seed)
    codewords = code.encode(rng.integers(0, 2, (_MOST_BITS // code.k, code.k)))
    llr = channels.Awgn().llr(codewords, snr_db, rng)

    def timed(name: str, blocks: int) -> float:
        began = time.thread_time()
        decoders[name].decode(llr[:blocks])
        return time.thread_time() - began

    batches = dict.fromkeys(decoders, math.ceil(_FEWEST_BITS * min(settings.scale, 1) / code.k))
    for name in decoders:  # which also warms up
        while timed(name, batches[name]) < _SECONDS * settings.share and batches[name] < len(llr):
            batches[name] = min(2 * batches[name], len(llr))
    repeats = [[timed(*each) / each[1] for each in batches.items()] for _ in range(_REPEATS)]
    return dict(zip(decoders, np.transpose(repeats).tolist(), strict=True))
