"""Trained models as decoders."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from tinyturbo import Decoded, TinyTurboError, Weights
from tinyturbo.arrays import as_llr, refuse_nan
from tinyturbo.codes.any_code import Code
from tinyturbo.errors import check_integer
from tinyturbo_learn.deep.base import Network
from tinyturbo_learn.deep.recipe import NetworkRecipe
from tinyturbo_learn.training import storage
from tinyturbo_learn.training.devices import cpu_threads, find_device
from tinyturbo_learn.training.model import Model
from tinyturbo_learn.weighted.recipe import Recipe

SUFFIX = ".safetensors"
_SHIPPED = Path(__file__).parent / "data"
_BITS_AT_ONCE = 1 << 14


class LearnedDecoder:
    """A trained model, as `train` and `load_decoder` return it.

    Attributes:
        code: the code that it decodes; unless another was asked for, the one it was trained on.
        iterations: full iterations.
        provenance: how it was made, its training budget included.
    """

    def __init__(
        self,
        model: Model,
        provenance: Mapping[str, Any],
        code: Code | None = None,
        iterations: int | None = None,
        device: str = "cpu",
        scaling: str | None = None,
    ) -> None:
        if scaling is not None:
            if not isinstance(model, Network):
                raise TinyTurboError(f"only a deep decoder has a scaling, not {model.recipe.model}")
            model.recipe = replace(model.recipe, scaling=scaling)
        recipe = model.recipe
        if not isinstance(code, Code | None):
            raise TinyTurboError(f"code must be a TurboCode or a ConvolutionalCode, not {code!r}")
        if code is not None and not model.fits(code):
            free = ", at any size and rate" if isinstance(model, Network) else ""
            raise TinyTurboError(f"this {recipe.model} decodes {recipe.code}{free}, not {code}")
        self._device = find_device(device)
        self._model = model.to(self._device).eval()
        self.code = recipe.code if code is None else code
        self.iterations = check_integer(
            f"the iterations of this {recipe.model}",
            recipe.iterations if iterations is None else iterations,
            1,
            recipe.iterations,
        )
        self.provenance = provenance

    def __repr__(self) -> str:
        kind = self._model.recipe.model
        return f"<LearnedDecoder for {self.code}: {kind}, {self.parameter_count} parameters>"

    @property
    def parameter_count(self) -> int:
        """How many numbers were trained."""
        return sum(tensor.numel() for tensor in self._model.parameters() if tensor.requires_grad)

    @property
    def weights(self) -> Weights:
        """The weights for `tinyturbo.Decoder` and the hardware. Only "tinyturbo" has any."""
        return replace(self._model.export(), provenance=self.provenance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file if `path` ends in .safetensors, and otherwise a weights file."""
        if os.fspath(path).endswith(SUFFIX):
            storage.write(path, storage.Stored(self._model, self.provenance, {}))
        else:
            self.weights.save(path)

    def decode(self, llr: ArrayLike) -> Decoded:
        """Decode (..., N) LLRs, log P(1)/P(0), on one CPU thread or the device."""
        code = self.code
        values = as_llr(llr, code.n)
        refuse_nan(values)
        rows = values.reshape(-1, code.n)
        soft = np.empty((len(rows), code.k), np.float32)
        at_once = max(_BITS_AT_ONCE // code.k, 16)
        with cpu_threads(1), torch.no_grad():
            for start in range(0, len(rows), at_once):
                part = slice(start, start + at_once)
                inputs = torch.from_numpy(self._model.prepare(code.depuncture(rows[part])))
                soft[part] = self._outputs(inputs)[self.iterations - 1].cpu().numpy().T
        batch = values.shape[:-1]
        soft = soft.reshape(*batch, code.k)
        return Decoded(
            (soft > 0).view(np.uint8),
            soft,
            np.full(batch, self.iterations, np.int32),
            np.zeros(batch, bool),
            np.ones(batch, np.float32),
        )

    def _outputs(self, llr: torch.Tensor) -> list[torch.Tensor]:
        fewer = (self.iterations,) if isinstance(self._model, Network) else ()
        outputs: list[torch.Tensor] = self._model(self.code, llr.to(self._device), *fewer)
        return outputs


def decoder_names() -> list[str]:
    """The trained models that come with the package."""
    return sorted(path.stem for path in _SHIPPED.glob(f"*{SUFFIX}"))


def read_model(source: str | os.PathLike[str]) -> storage.Stored:
    if not isinstance(source, (str, os.PathLike)):
        raise TinyTurboError(f"a model is a name or a path, not a {type(source).__name__}")
    if source in decoder_names():
        source = _SHIPPED / f"{source}{SUFFIX}"
    elif not os.path.isfile(source):
        raise TinyTurboError(
            f"there is no model file {source} (built in: {', '.join(decoder_names())})"
        )
    return read_file(source)


def read_file(path: str | os.PathLike[str]) -> storage.Stored:
    return storage.read(
        path, lambda stored: (NetworkRecipe if "phases" in stored else Recipe).from_json(stored)
    )


def load_decoder(
    source: str | os.PathLike[str],
    *,
    code: Code | None = None,
    iterations: int | None = None,
    device: str = "cpu",
    scaling: str | None = None,
) -> LearnedDecoder:
    """Read a model file or a checkpoint, or the built-in model of that name.

    Args:
        code: a deep decoder takes any block size, interleaver and puncturing of its polynomials.
        iterations: stop after fewer than the model has.
        device: where it decodes, as for `train`.
        scaling: as in `NetworkRecipe`, in place of what a deep decoder was trained with. LLRs of
            QAM under fading need "level" or "local".
    """
    stored = read_model(source)
    return LearnedDecoder(stored.model, stored.provenance, code, iterations, device, scaling)
