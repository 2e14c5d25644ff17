"""Weights, models and checkpoints that version 0.1.0 wrote, and what it made of them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tinyturbo import ConvolutionalCode, TinyTurboError, TurboCode, Weights
from tinyturbo_learn import NetworkRecipe, Phase, Recipe, Task, load_decoder, train

FILES = Path(__file__).parents[2] / "fixtures" / "0.1.0" / "learn"
CODE = TurboCode.lte(40)
WEIGHTS = Recipe(tasks=[Task(CODE, -1, 32)], steps=6, learning_rate=0.01, schedule="cosine")
NETWORK = NetworkRecipe(
    model="deepturbo",
    phases=[Phase(tasks=[Task(CODE, 0, 4)], steps=4)],
    widths=(2,),
    features=2,
    iterations=1,
)


def stored(name):
    if name == "engine.safetensors":
        with np.load(FILES / "engine-decoded.npz") as decoded:
            return decoded["llr"], decoded["out"]
    with np.load(FILES / "decoded.npz") as decoded:
        return decoded[f"{name} in"], decoded[f"{name} out"]


def copied(name, folder):
    return shutil.copy(FILES / f"{name}-checkpoint.safetensors", folder)


def test_a_weights_file_opens_whole_and_is_written_back_as_it_was(tmp_path):
    weights, text = Weights.load(FILES / "weights.json"), (FILES / "weights.json").read_text()
    assert weights.values.tolist() == json.loads(text)["weights"]
    weights.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == text


@pytest.mark.parametrize(
    "name",
    [
        "network.safetensors",
        "per-position.safetensors",
        "engine.safetensors",
        "engine-conv.safetensors",
        "neural-bcjr-lte-reduced",
    ],
)
def test_a_model_decodes_as_it_did_also_when_saved_again(name, tmp_path):
    code = ConvolutionalCode.wifi(40) if "conv" in name else CODE
    llr, expected = stored(name)
    decoder = load_decoder(FILES / name if "." in name else name, code=code)
    decoder.save(tmp_path / "again.safetensors")
    for each in (decoder, load_decoder(tmp_path / "again.safetensors", code=code)):
        np.testing.assert_allclose(each.decode(llr).llr, expected, rtol=1e-3, atol=1e-3)


def test_a_checkpoint_of_weights_resumes_to_the_same_end(tmp_path):
    checkpoint = copied("weights", tmp_path)
    assert load_decoder(checkpoint).provenance["steps_done"] == 3
    resumed = train(WEIGHTS, checkpoint=checkpoint).weights
    whole = Weights.load(FILES / "weights.json")
    np.testing.assert_allclose(resumed.values, whole.values, atol=1e-5)


def test_a_checkpoint_of_a_network_resumes_to_the_same_end(tmp_path):
    checkpoint = copied("network", tmp_path)
    with pytest.raises(TinyTurboError, match=r"other settings \(scaling\)"):
        train(replace(NETWORK, scaling="level"), checkpoint=checkpoint)
    llr, expected = stored("network.safetensors")
    resumed = train(NETWORK, checkpoint=checkpoint)
    np.testing.assert_allclose(resumed.decode(llr).llr, expected, atol=1e-4)


def test_a_run_of_a_preset_that_has_changed_since_goes_on_as_it_began(tmp_path):
    checkpoint = copied("adaptive", tmp_path)
    before = load_decoder(checkpoint).provenance
    after = train("adaptive", checkpoint=checkpoint, minutes=0).provenance
    assert (after["steps_done"], after["tasks"]) == (before["steps_done"] + 1, before["tasks"])


def test_a_new_network_scales_by_the_level_and_a_tuned_one_as_its_start():
    start = str(FILES / "network.safetensors")
    for changes, scaling in [
        ({}, "level"),
        ({"start": start}, "mean"),
        ({"start": start, "scaling": "level"}, "level"),
    ]:
        assert train(replace(NETWORK, **changes), minutes=0).provenance["scaling"] == scaling


@pytest.mark.parametrize("kernel", [True, False])
def test_a_turbonet_decodes_as_it_did(kernel, monkeypatch):
    if not kernel:
        monkeypatch.setattr("tinyturbo.native.available", lambda: False)
    with np.load(FILES / "turbonet-decoded.npz") as decoded:
        found = load_decoder(FILES / "turbonet.safetensors").decode(decoded["llr"])
        np.testing.assert_allclose(found.llr, decoded["out"], rtol=1e-3, atol=1e-3)
