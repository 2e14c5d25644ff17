import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from support import noisy_blocks
from tinyturbo import ConvolutionalCode, TurboCode, native
from tinyturbo.backends import floating
from tinyturbo.codes.turbo import split_streams
from tinyturbo.fixed.levels import Levels
from tinyturbo_learn import LearnedDecoder, NetworkRecipe, Phase, Task
from tinyturbo_learn.deep import base, engine, imitation, metrics
from tinyturbo_learn.deep.gru import BiGru
from tinyturbo_learn.deep.layers import Convolutions
from tinyturbo_learn.deep.local import compressed, fades_lifted
from tinyturbo_learn.deep.recipe import NETWORKS
from tinyturbo_learn.training import losses
from tinyturbo_learn.training.model import build

T757 = TurboCode.t757(12)


def small(model, **changes):
    code = ConvolutionalCode.wifi(12) if model == "engine-conv" else T757
    phases = [Phase(tasks=[Task(code, 0, 4)], steps=1)]
    torch.manual_seed(0)
    return build(NetworkRecipe(model=model, phases=phases, widths=(6, 4), **changes))


@given(st.integers(1, 6), *[st.integers(1, 35)] * 3, st.integers(0, 2), st.sampled_from([1, 100]))
def test_the_quick_gru_equals_torchs_with_its_gradients(steps, inputs, width, blocks, level, size):
    torch.manual_seed(0)
    layer, level = BiGru(inputs, width), min(level, native.level())
    values = (size * torch.randn(steps, inputs, blocks)).requires_grad_()
    weights = torch.randn(steps, 2 * width, blocks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "level", lambda: level)
        ours, theirs = (
            (output, torch.autograd.grad((output * weights).sum(), [values, *layer.parameters()]))
            for output in (layer.states(values), layer(values.mT)[0].mT)
        )
        with torch.no_grad():
            assert torch.equal(layer.states(values), ours[0])
    torch.testing.assert_close(ours, theirs, atol=2e-5 * size**1.5, rtol=1e-4)


def test_five_convolutions_see_ten_steps_to_either_side():
    values = torch.randn(31, 3, 2, requires_grad=True)
    Convolutions(3, (8,) * 5)(values)[-1][15, :, 0].sum().backward()
    assert values.grad.abs().sum(dim=1).nonzero().tolist() == [[step, 0] for step in range(5, 26)]


def test_normalisation_is_equation_16_on_the_bits_that_came():
    llr = np.array([3.0, -1, 0, 4, 0.5, 0, -2])
    came = llr[llr != 0]
    expected = np.abs((llr - came.mean()) / came.std()) * np.sign(llr)
    values = torch.tensor(llr)[None]
    np.testing.assert_allclose(engine.normalised(values, values != 0)[0], expected, rtol=1e-5)


def test_normalisation_without_the_mean_only_scales():
    values = torch.tensor([[3.0, -1, 0, 4, 1e-3, 0, -2]])
    torch.testing.assert_close(engine.normalised(values, values != 0, False), values / 6**0.5)


def test_a_fade_is_lifted_and_a_block_without_one_is_left_alone():
    even = torch.from_numpy(np.random.default_rng(0).normal(2, 0.3, (1, 400))).float()
    even[:, ::3] *= -1
    even[:, ::4] = 0
    assert torch.equal(fades_lifted(even, 2.5), even.clamp(-2.5, 2.5))
    faded = torch.cat([even[:, :200], even[:, 200:] / 1000], dim=1)
    lifted = fades_lifted(faded, 2.5)
    assert torch.equal(lifted.sign(), even.sign())
    assert torch.equal(lifted[:, :160], even[:, :160].clamp(-2.5, 2.5))
    assert (lifted[:, 240:].abs() >= 0.25 * even[:, 240:].abs()).all()


def test_only_blocks_above_three_quarters_are_compressed():
    values = torch.tensor([[2.0, -0.01, 0, 1] * 40])
    assert torch.equal(compressed(values, 90), values)
    torch.testing.assert_close(compressed(values, 100), values.abs() ** 0.6 * values.sign())


_ANY_LLR = st.sampled_from([0, 1e-38, -1e-20, 1, -3, 1e20, np.inf, -np.inf])


@given(st.lists(_ANY_LLR, min_size=36, max_size=36))
def test_local_scaling_takes_any_llrs(llr):
    decoder = LearnedDecoder(small("engine-conv", scaling="local"), {})
    assert np.isfinite(decoder.decode(np.array(llr)).llr).all()


def test_the_puncture_pattern_gates_the_embedding():
    model = small("engine-conv").eval()
    values = torch.randn(18, 2, 3)
    gated, whole = (model.ends(model.lstm, values, sent)[0] for sent in (values > 0, values < 99))
    assert not torch.allclose(gated, whole)


@pytest.mark.parametrize("model", NETWORKS)
def test_the_scale_of_the_llrs_and_the_other_blocks_do_not_matter(model):
    decoder = LearnedDecoder(small(model), {})
    llr = noisy_blocks(decoder.code, 5, 0)[1]
    llr[0, 0], llr[1] = np.inf, 0
    whole = decoder.decode(llr).llr
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(decoder.decode(llr[2:] / 64).llr, whole[2:], atol=1e-4)


def test_auxiliary_read_outs_leave_the_stages_alone():
    model = small("deepturbo", iterations=3)
    outputs = model(T757, torch.from_numpy(noisy_blocks(T757, 4, 0)[1]))
    sum(output.sum() for output in outputs[:-1]).backward()
    touched = {name[:11] for name, each in model.named_parameters() if each.grad is not None}
    assert touched == {"read_outs.0", "read_outs.1"}
    outputs[-1].sum().backward()
    assert all(each.grad.any() for each in model.stages.parameters())


def test_the_residual_can_be_taken_out():
    llr = torch.from_numpy(noisy_blocks(T757, 4, 0)[1])
    with_it, without = (small("deepturbo", residual=flag)(T757, llr) for flag in (True, False))
    assert torch.equal(with_it[0], without[0])  # the first prior is zero
    assert not torch.allclose(with_it[1], without[1])


def unit_levels(code, llr):
    return Levels(*np.ones((len(Levels._fields), len(llr)), np.float32))


@pytest.mark.parametrize("model", NETWORKS)
def test_the_operation_count_is_that_of_torchs_counter(model):
    from torch.utils.flop_counter import FlopCounterMode

    network = small(model).to("meta").eval()
    code, iterations = network.recipe.code, min(2, network.recipe.iterations)
    steps = code.k + (6 if model == "engine-conv" else 2)
    with pytest.MonkeyPatch.context() as patch, FlopCounterMode(display=False) as counter:
        patch.setattr(base, "block_levels", unit_levels)
        network(code, torch.ones(1, code.n, device="meta"), iterations)
    assert counter.get_total_flops() / steps == pytest.approx(
        2 * network.multiply_adds(iterations), rel=0.002
    )


@pytest.mark.parametrize("model", NETWORKS)
def test_no_tensor_stays_behind_on_the_cpu(model, monkeypatch):
    """Torch's meta device holds no data, but like a GPU it refuses to mix with CPU tensors."""
    network, rng = small(model, iterations=1).to("meta"), np.random.default_rng(0)
    recipe = network.recipe
    batch = losses.draw(recipe.phases[0].tasks[0], rng, torch.device("meta"))
    monkeypatch.setattr(torch.Tensor, "cpu", lambda tensor: torch.full(tensor.shape, 2.0))
    loss = losses.surprise(network(batch.code, batch.llr)[-1], batch).mean()
    if NETWORKS[model].imitates:
        loss = loss + imitation.Teacher(recipe.code, recipe.widths).to("meta")(network, batch, rng)
    loss.backward()
    assert {tensor.grad.device.type for tensor in network.parameters()} == {"meta"}


def test_no_tensor_of_the_path_metrics_stays_behind_either(monkeypatch):
    recipe = replace(small("engine-conv", scaling="local").recipe, widths=(130, 2))
    network, task = build(recipe).to("meta"), recipe.phases[0].tasks[0]
    batch = losses.draw(task, np.random.default_rng(0), torch.device("meta"))
    monkeypatch.setattr(torch.Tensor, "cpu", lambda tensor: torch.full(tensor.shape, 2.0))
    metrics.loss(network, batch.code, batch.llr, bits=True).backward()
    assert {tensor.grad.device.type for tensor in network.parameters()} == {"meta"}


def test_the_teacher_equals_the_float_backends_log_map():
    code = TurboCode.lte(40)
    llr = noisy_blocks(code, 20, 0)[1]
    systematic, parity, tail = split_streams(llr, code)
    expected = floating.posterior(code.trellis, systematic, parity[0], tail[0], np.logaddexp)
    lesson = imitation.bcjr(code, base.constituent_inputs(code, torch.from_numpy(llr))[0])
    np.testing.assert_allclose(lesson.posterior[: code.k], expected, atol=1e-3)


def test_the_teacher_equals_a_sum_over_all_codewords():
    code = ConvolutionalCode.wifi(8)
    llr = noisy_blocks(code, 5, -3)[1]
    messages = np.array(list(itertools.product((0, 1), repeat=8)))
    chances = np.exp(llr.astype(float) @ code.encode(messages).T)
    chances /= chances.sum(axis=1, keepdims=True)
    lesson = imitation.bcjr(code, torch.from_numpy(llr).T.unflatten(0, (-1, 2)))
    np.testing.assert_allclose(lesson.posterior[:8].sigmoid().T, chances @ messages, atol=1e-4)
    newest_is_one = lesson.smoothed[:8, 32:].exp().sum(dim=1)
    np.testing.assert_allclose(newest_is_one.T, chances @ messages, atol=1e-4)


def test_fewer_iterations_give_an_earlier_output():
    model = small("neural-bcjr")
    llr = noisy_blocks(T757, 4, 0)[1]
    early = LearnedDecoder(model, {}, iterations=2).decode(llr)
    shorter = build(replace(model.recipe, iterations=2))
    shorter.load_state_dict(model.state_dict())
    np.testing.assert_array_equal(early.llr, LearnedDecoder(shorter, {}).decode(llr).llr)
    assert (early.iterations == 2).all()
