"""The built-in deep decoders, held to the error rates that the manual gives for them."""

from pathlib import Path

import pytest

import tinyturbo_learn
from tinyturbo import ConvolutionalCode, TinyTurboError, TurboCode, Viterbi
from tinyturbo.ber import simulate
from tinyturbo.codes.any_code import at_rate
from tinyturbo_learn import PRESETS, load_decoder
from tinyturbo_learn.decoder import decoder_names
from tinyturbo_learn.reproduce import EXPERIMENTS
from tinyturbo_learn.reproduce.contenders import CONTENDERS
from tinyturbo_learn.reproduce.pages import Pages

REDUCED = [name for name in PRESETS if name.endswith("-reduced")]
BY_LEVEL = ("deepturbo-lte-reduced", "engine-turbo-reduced")
DOCS = Pages(Path(__file__).parents[3] / "docs" / "results")
TOLERANCE_DB = 0.3

# The experiment, its name for the network, a documented snr, and the blocks to run.
DOCUMENTED = [
    ("deepturbo-757", "NeuralBCJR", 0.5, 800),
    ("deepturbo-757", "DeepTurbo", 0.5, 1000),
    ("deepturbo-cnn", "DeepTurbo-CNN", 0.5, 600),
    ("deepturbo-lte", "NeuralBCJR, LTE", -0.5, 200),
    ("deepturbo-lte", "DeepTurbo, LTE", -0.5, 300),
    ("deepturbo-1000", "DeepTurbo, 1000", -1, 32),
    ("deepturbo-radar", "NeuralBCJR, radar", 1, 400),
    ("deepturbo-radar", "DeepTurbo, radar", 1, 400),
    ("deepturbo-student-t", "NeuralBCJR, student-t", 0, 800),
    ("deepturbo-student-t", "DeepTurbo, student-t", 0, 1000),
    ("engine-conv", "Neural Engine", 2, 500),
    ("engine-conv-unseen", "Neural Engine", 6, 400),
    ("engine-turbo", "Neural Engine, turbo", 2, 300),
]


def ber(decoder, snr_db, blocks, **link):
    link |= {"errors": None, "blocks": blocks, "seed": 11, "workers": 1}
    (counts,) = simulate({"it": decoder}, [snr_db], **link)["it"].points.values()
    return counts.ber


def file_name(contender):
    return CONTENDERS[contender].built_in


def test_they_are_their_presets_results_and_carry_their_budget():
    assert [name for name in decoder_names() if "-reduced" in name] == sorted(REDUCED)
    for name in REDUCED:
        decoder = load_decoder(name)
        scaling = PRESETS[name].scaling or ("level" if name in BY_LEVEL else "mean")
        assert decoder._model.recipe.to_json() == PRESETS[name].to_json() | {"scaling": scaling}
        made = decoder.provenance
        assert (made["preset"], made["steps_done"]) == (name, PRESETS[name].steps)
        assert made["parameters"] == decoder.parameter_count
        assert made["cpu_seconds"] > 0
        if PRESETS[name].start:
            assert made["started_from"] == load_decoder(PRESETS[name].start).provenance


def test_all_models_together_stay_under_12_mb():
    files = (Path(tinyturbo_learn.__file__).parent / "data").iterdir()
    assert sum(path.stat().st_size for path in files) < 12e6


def test_each_has_a_documented_rate():
    assert {file_name(contender) for _, contender, *_ in DOCUMENTED} == set(REDUCED)


@pytest.mark.parametrize(("experiment", "contender", "snr_db", "blocks"), DOCUMENTED)
def test_a_network_is_within_0_3_db_of_its_documented_rate(experiment, contender, snr_db, blocks):
    link, shown = EXPERIMENTS[experiment].link, f"{contender} (reduced)"
    (curve,) = (it for it in DOCS.result(experiment)["counts"] if it["decoder"] == shown)
    at = curve["snr_db"].index(snr_db)
    documented = curve["bit_errors"][at] / (curve["blocks"][at] * link.code.k)
    network = load_decoder(file_name(contender), code=link.code)
    assert ber(network, snr_db + TOLERANCE_DB, blocks, channel=link.channel, e=link.e) < documented


@pytest.mark.parametrize("rate", ["1/2", "5/6"])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("engine-turbo-reduced", TurboCode.lte),
        ("engine-conv-reduced", ConvolutionalCode.wifi),
    ],
)
def test_an_engine_has_no_floor_on_the_weighted_llrs_of_mimo(name, make, rate):
    code, e = at_rate(make(120), rate)
    link = {"e": e, "channel": "mimo", "modulation": "16qam"}
    assert ber(load_decoder(name, code=code), 42, 150, **link) < 1e-3
    simpler = "mean" if "turbo" in name else "level"
    assert ber(load_decoder(name, code=code, scaling=simpler), 42, 100, **link) > 1e-3


@pytest.mark.parametrize(
    ("k", "rate", "snr_db", "allowed_db", "link"),
    [
        (120, "1/2", 2.2, 0.3, {}),
        (240, "5/6", 5.8, 0.7, {}),
        (120, "1/2", 17, 2, {"channel": "mimo", "modulation": "16qam"}),
        (120, "3/4", 14, 2, {"channel": "etu", "modulation": "16qam"}),
    ],
)
def test_the_802_11_engine_is_near_viterbi(k, rate, snr_db, allowed_db, link):
    code, blocks = ConvolutionalCode.wifi(k, rate), 72_000 // k
    ours = ber(load_decoder("engine-conv-reduced", code=code), snr_db + allowed_db, blocks, **link)
    assert ours < ber(Viterbi(code), snr_db, blocks, **link)


@pytest.mark.parametrize("rate", ["1/2", "5/6"])
def test_the_802_11_engine_keeps_track_through_long_clean_faded_blocks(rate):
    engine = load_decoder("engine-conv-reduced", code=ConvolutionalCode.wifi(960, rate))
    assert ber(engine, 42, 60, channel="mimo", modulation="16qam") < 1e-3


@pytest.mark.parametrize("engine", ["conv", "turbo"])
@pytest.mark.parametrize("sizes", ["", "-long"])
def test_every_cell_of_the_mimo_tables_is_documented(engine, sizes):
    (table,) = DOCS.result(f"engine-{engine}-mimo{sizes}")["tables"]
    assert all("+-" in cell for row in table[1:] for cell in row[2:])


def test_a_network_refuses_other_polynomials():
    with pytest.raises(TinyTurboError, match=r"at any size and rate, not .*0o13"):
        load_decoder("deepturbo-reduced", code=TurboCode.lte(40))
