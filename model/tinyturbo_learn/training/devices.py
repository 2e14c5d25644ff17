"""Where torch computes, and on how many threads."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import torch

from tinyturbo import TinyTurboError
from tinyturbo.decoder import MAX_THREADS
from tinyturbo.errors import check_integer


def find_device(name: str) -> torch.device:
    """The device `name`, if it works; "auto" is a CUDA GPU where there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        probe = torch.ones(1, device=name)
        probe.item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        cause = str(error).strip().splitlines()[0][:120]
        raise TinyTurboError(f"the device {name!r} cannot be used here: {cause}") from error
    return probe.device


def has_bfloat16(device: torch.device) -> bool:
    """Whether the device multiplies in bfloat16 itself; emulated, it is slow or missing."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return bool(native and torch.ops.mkldnn._is_mkldnn_bf16_supported())


@contextlib.contextmanager
def cpu_threads(count: int) -> Iterator[None]:
    """Run torch on `count` threads, and then give the caller's setting back."""
    before = torch.get_num_threads()
    torch.set_num_threads(check_integer("threads", count, 1, MAX_THREADS))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextlib.contextmanager
def without_denormals() -> Iterator[None]:
    """Take them for 0 in this thread. Closed gates make many, and a CPU is slow with them."""
    already = not (torch.tensor(torch.finfo(torch.float32).tiny) / 2).item()
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(already)
