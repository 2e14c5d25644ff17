"""Training and quantization. The names here are the public interface.

They are imported when first used, so that recipes and `quantize` work without torch.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tinyturbo_learn.authors import import_checkpoint
    from tinyturbo_learn.decoder import LearnedDecoder, load_decoder
    from tinyturbo_learn.networks.recipe import NetworkRecipe, Phase
    from tinyturbo_learn.presets import PRESETS
    from tinyturbo_learn.quantization import Quantization, quantize
    from tinyturbo_learn.recipe import Recipe
    from tinyturbo_learn.tasks import Task
    from tinyturbo_learn.training import train

__all__ = [
    "PRESETS",
    "LearnedDecoder",
    "NetworkRecipe",
    "Phase",
    "Quantization",
    "Recipe",
    "Task",
    "import_checkpoint",
    "load_decoder",
    "quantize",
    "train",
]

_MODULES = {
    "PRESETS": "presets",
    "LearnedDecoder": "decoder",
    "NetworkRecipe": "networks.recipe",
    "Phase": "networks.recipe",
    "Quantization": "quantization",
    "Recipe": "recipe",
    "Task": "tasks",
    "import_checkpoint": "authors",
    "load_decoder": "decoder",
    "quantize": "quantization",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
