import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from support import noisy_blocks
from tinyturbo import ConvolutionalCode, TinyTurboError, TurboCode, Viterbi
from tinyturbo_learn import (
    LearnedDecoder,
    NetworkRecipe,
    Phase,
    Recipe,
    Task,
    load_decoder,
    train,
    trainer,
)
from tinyturbo_learn.deep import run as network_run
from tinyturbo_learn.deep.presets import PRESETS, balanced
from tinyturbo_learn.deep.run import NetworkRun
from tinyturbo_learn.training import losses
from tinyturbo_learn.training.tasks import task_blocks

CPU = torch.device("cpu")
T757, WIFI = TurboCode.t757(8), ConvolutionalCode.wifi(2)
ROOMY = {"widths": (131, 2), "features": 2}


def phase(steps=2, code=T757, snr_db=3, blocks=8, **settings):
    return Phase(tasks=[Task(code, snr_db, blocks)], steps=steps, **settings)


def small(model="deepturbo", *phases, **changes):
    settings = {"widths": (4, 4), "iterations": 1 if model == "engine-conv" else 2} | changes
    return NetworkRecipe(model=model, phases=phases or [phase()], **settings)


def tensors(decoder):
    return {name: tensor.tolist() for name, tensor in decoder._model.state_dict().items()}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("neural-bcjr", 968_802),
        ("deepturbo", 2_971_296),
        ("deepturbo-cnn", 2_454_096),
        ("engine-conv", 2_237_441),
        ("engine-turbo", 6_715_398),
    ],
)
def test_a_full_size_model_learns_saves_resumes_and_decodes(name, parameters, tmp_path):
    """The paper's preset, with a few steps of a few short blocks."""
    preset = PRESETS[name]
    code = WIFI if name == "engine-conv" else T757
    task = Task(code, 6, 16)
    recipe = replace(preset, phases=[replace(it, tasks=[task], steps=5) for it in preset.phases])
    checkpoint, path = tmp_path / "run", tmp_path / "model.safetensors"
    first = train(recipe, checkpoint=checkpoint, minutes=0)
    assert (first.provenance["steps_done"], first.parameter_count) == (1, parameters)
    trained = train(recipe, checkpoint=checkpoint)
    assert (trained.provenance["steps_done"], trained.provenance["blocks_seen"]) == (10, 160)
    trained.save(path)

    loaded, llr = load_decoder(path), noisy_blocks(code, 3, 6)[1]
    np.testing.assert_array_equal(loaded.decode(llr).llr, trained.decode(llr).llr)
    unseen = losses.draw(replace(task, blocks=100), np.random.default_rng(9), CPU)
    with torch.no_grad():  # batch normalisation has had no time to collect statistics
        before, after = (
            losses.surprise(model.train()(code, unseen.llr)[-1], unseen).mean()
            for model in (NetworkRun(recipe, 1, CPU).model, loaded._model)
        )
    assert after < 0.97 * before


@pytest.mark.parametrize(
    "recipe",
    [
        small("deepturbo", phase(tied=2), phase(schedule="plateau"), optimizer="muon"),
        small("deepturbo-cnn", phase(3, loss="max-bce", schedule="cosine"), bfloat16=True),
        small("neural-bcjr", phase(loss="imitate"), phase()),
        small("engine-turbo", phase(loss="imitate"), phase(), optimizer="muon", bfloat16=True),
        small(
            "engine-conv",
            *(phase(code=WIFI, loss=loss) for loss in ("metrics", "metrics-and-bits")),
            optimizer="muon",
            **ROOMY,
        ),
    ],
    ids=lambda recipe: recipe.model,
)
def test_a_run_that_stops_after_every_step_ends_the_same(recipe, tmp_path):
    for _ in range(recipe.steps):
        pieces = train(recipe, checkpoint=tmp_path / "run", minutes=0)
    whole = train(recipe)
    assert tensors(pieces) == tensors(whole)
    assert pieces.provenance["final_loss"] == whole.provenance["final_loss"]
    assert tensors(train(recipe, seed=2)) != tensors(whole)


def test_a_tied_or_imitating_phase_hands_its_stage_to_the_others():
    for parts in (
        train(small("deepturbo", phase(tied=1)))._model.stages,
        train(small("engine-turbo", phase(loss="imitate")))._model.ends,
    ):
        for part in parts[1:]:
            torch.testing.assert_close(part.state_dict(), parts[0].state_dict())
    untied = train(small("deepturbo", phase(tied=1), phase()))._model.stages
    assert not torch.equal(untied[1].output.weight, untied[2].output.weight)


def test_deepturbo_that_has_imitated_bcjr_decodes_iteratively_at_once():
    code = TurboCode.t757(24)
    lesson = phase(150, code, 0, 32, loss="imitate", learning_rate=0.03, schedule="cosine")
    network = train(small("deepturbo", lesson, widths=(16,)))._model
    batch = losses.draw(Task(code, 0, 400), np.random.default_rng(9), CPU)
    first, second = ((output * batch.signs < 0).sum() for output in network(code, batch.llr))
    assert second < first < 0.7 * (batch.llr[:, :72:3].T * batch.signs < 0).sum()


def test_an_engine_learns_a_small_code_from_its_path_metrics_in_500_steps():
    def lesson(k, steps, loss):
        code = ConvolutionalCode((0o7, 0o5), k)
        tasks = [Task(code, 2, 16), Task(code, 5, 16, erased=1 / 3)]
        return Phase(tasks=tasks, steps=steps, loss=loss, learning_rate=0.01, schedule="cosine")

    phases = lesson(8, 200, "metrics"), lesson(30, 300, "metrics-and-bits")
    sizes = {"widths": (16, 8), "features": 4}
    network = train(small("engine-conv", *phases, **sizes, optimizer="muon", scaling="local"))
    code = ConvolutionalCode((0o7, 0o5), 100)
    message, llr = noisy_blocks(code, 300, 2)
    ours = LearnedDecoder(network._model, {}, code=code).decode(llr).bits
    assert 50 < (ours != message).sum() < 3 * (Viterbi(code).decode(llr) != message).sum()


def test_the_metrics_alone_leave_the_later_layers_as_they_were():
    run = NetworkRun(small("engine-conv", phase(code=WIFI, loss="metrics"), **ROOMY), 1, CPU)
    before = {name: tensor.clone() for name, tensor in run.model.lstm.named_parameters()}
    run.step()
    for name, tensor in run.model.lstm.named_parameters():
        assert torch.equal(tensor, before[name]) == name.startswith("1.")


def test_an_engine_without_room_for_the_metrics_imitates():
    first, second = (
        train(small("engine-conv", phase(code=WIFI, loss=loss), widths=(129, 2)))
        for loss in ("metrics", "imitate")
    )
    assert tensors(first) == tensors(second)


def test_training_leaves_denormals_as_it_found_them():
    train(small())
    assert np.finfo(np.float32).tiny / np.float32(2) > 0


def test_a_task_erases_its_share_of_the_llrs():
    plain, erased = (
        task_blocks(Task(WIFI, 3, 1000, erased=share), np.random.default_rng(1))[1]
        for share in (0, 0.25)
    )
    assert (erased == 0).mean() == pytest.approx(0.25, abs=0.02)
    np.testing.assert_array_equal(erased[erased != 0], plain[erased != 0])


def test_a_run_of_a_preset_that_has_changed_since_ends_as_it_began(tmp_path, monkeypatch):
    first = small()
    monkeypatch.setitem(trainer.PRESETS, "mine", first)
    train("mine", checkpoint=tmp_path / "run", minutes=0)
    monkeypatch.setitem(trainer.PRESETS, "mine", small(widths=(3,)))
    assert tensors(train("mine", checkpoint=tmp_path / "run")) == tensors(train(first))


def test_max_bce_is_each_blocks_worst_bit():
    mean, worst = (
        train(small("deepturbo", phase(1, loss=loss))).provenance["final_loss"]
        for loss in ("bce", "max-bce")
    )
    assert worst > 1.05 * mean


def test_the_rate_falls_to_a_tenth_on_each_plateau(monkeypatch):
    monkeypatch.setattr(network_run, "EPOCH", 2)
    recipe = small("deepturbo", phase(100, schedule="plateau"))
    run, rates = NetworkRun(recipe, 1, CPU), []
    for done in range(1, 61):  # the loss falls for ten epochs, and then stays
        run._follow(max(20 - done, 0), done)
        rates.append(run._rate(recipe.phases[0], done))
    assert rates == [1e-3] * 41 + [1e-4] * 19


def test_balanced_data_follows_equation_17():
    tasks = balanced(TurboCode.lte(120), ["1/3", "1/2", "3/4"], 1.5, 8)
    assert [(task.e, task.snr_db) for task in tasks] == [(360, -0.26), (240, 1.5), (160, 3.26)]
    batch = losses.draw(tasks[2], np.random.default_rng(0), CPU)
    assert ((batch.llr != 0).sum(dim=1) == 160).all()


def test_fine_tuning_starts_from_the_model_and_needs_it_only_once(tmp_path):
    path, first = tmp_path / "first.safetensors", train(small())
    first.save(path)
    longer = small("deepturbo", phase(code=TurboCode.t757(30), learning_rate=1e-9), start=path)
    train(longer, seed=7, checkpoint=tmp_path / "run", minutes=0)
    path.unlink()
    tuned = train(longer, seed=7, checkpoint=tmp_path / "run")
    torch.testing.assert_close(tuned._model.state_dict(), first._model.state_dict())
    assert tuned.code.k == 30
    assert tuned.provenance["started_from"] == first.provenance


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_survives_json_and_none_trains_on_rate_5_6(name):
    preset = PRESETS[name]
    stored = json.loads(json.dumps(preset.to_json()))
    assert NetworkRecipe.from_json(stored).to_json() == preset.to_json()
    tasks = [task for each in preset.phases for task in each.tasks]
    assert max(task.code.k / (task.e or task.code.n) for task in tasks) <= 0.75


def test_the_deepturbo_preset_is_the_papers_figure_3():
    preset = PRESETS["deepturbo"]
    assert (preset.widths, preset.features, preset.iterations) == ((100, 100), 5, 6)
    assert (preset.steps, preset.optimizer, preset.code.k) == (200 * 100, "adam", 100)
    assert [(it.tasks[0].snr_db, it.blocks, it.learning_rate) for it in preset.phases] == [
        (0, 500, 1e-3),
        (-1.5, 500, 1e-3),
    ]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: small("transformer"), "model must be one of"),
        (lambda: NetworkRecipe(model="deepturbo", phases=[]), "at least one Phase"),
        (lambda: small("engine-conv"), "decodes a ConvolutionalCode"),
        (lambda: small("deepturbo", phase(code=WIFI)), "decodes a TurboCode"),
        (lambda: Recipe(tasks=[Task(WIFI, 0, 1)]), "engine-conv"),
        (lambda: small("deepturbo-cnn", phase(loss="imitate")), "cannot imitate"),
        (lambda: small("deepturbo", phase(loss="imitate"), features=1), "2 features"),
        (lambda: small("deepturbo", phase(loss="metrics")), "only engine-conv"),
        (lambda: Task(WIFI, 0, 1, erased=1), "erased"),
        (lambda: small("neural-bcjr", phase(tied=1)), "only DeepTurbo ties"),
        (lambda: small("neural-bcjr", residual=False), "only DeepTurbo"),
        (lambda: small("neural-bcjr", features=5), "features is 1"),
        (lambda: small("deepturbo", phase(), phase(code=TurboCode.lte(40))), "same polynomials"),
        (lambda: small(widths=(2048,) * 4), "too large"),
        (lambda: small(widths=(0,)), "width"),
        (lambda: phase(loss="mse"), "bce, max-bce, imitate"),
        (lambda: Phase(tasks=[Task(T757, 0, 1), Task(WIFI, 0, 1)], steps=1), "one code"),
        (lambda: Task(T757, 0, 1, e=20), "needs the LTE code"),
        (
            lambda: train(small("deepturbo", phase(blocks=2 * 10**6), widths=(2000,))),
            "fewer blocks",
        ),
        (lambda: train(small(start="turbonet")), "cannot start from turbonet"),
        (lambda: train(small(start="nowhere.safetensors")), "no model file"),
        (lambda: train(small()).weights, "safetensors"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(TinyTurboError, match=words):
        make()
