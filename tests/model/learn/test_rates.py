from dataclasses import replace

import numpy as np
import pytest

from tinyturbo import ConvolutionalCode, Viterbi, ber
from tinyturbo_learn.reproduce import EXPERIMENTS, rates
from tinyturbo_learn.reproduce.claims import Claim, Crossing, Verdict
from tinyturbo_learn.reproduce.experiment import Settings
from tinyturbo_learn.reproduce.rates import Ahead, Column

VITERBI = replace(
    EXPERIMENTS["engine-conv-rates"],
    rates=("1/2",),
    sizes=(120,),
    columns={"Viterbi": Column("Viterbi")},
    claims=(),
)


@pytest.mark.parametrize("first_db", [-1, 6])
def test_the_search_finds_what_a_whole_curve_gives_from_either_side(tmp_path, first_db):
    report = replace(VITERBI, first_db=first_db).run(Settings(folder=tmp_path, full=True))
    found, margin = map(float, report.measured.data["table"][1][1].split("+-"))
    decoders = {"v": Viterbi(ConvolutionalCode.wifi(120))}
    whole = ber.simulate(decoders, [2.5, 3], unit="ebn0", errors=500, seed=9)["v"]
    assert abs(found - whole.required_db(ber=1e-3, unit="ebn0")) < margin < 0.3


@pytest.mark.parametrize("seed", range(8))
def test_a_crossing_is_found_though_one_wrong_block_is_too_many(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)

    def count(decoder, source, snr_db, settings, times):
        wrong = rng.random(300 * times) < 0.004 * 10 ** (-snr_db / 6)
        return ber.Counts.from_errors(wrong * 48, 120)

    monkeypatch.setattr(rates, "_count", count)
    (cell,) = replace(VITERBI, step_db=3).measure(Settings(folder=tmp_path)).subject.values()
    assert cell["Viterbi"].snr_db == pytest.approx(1.2, abs=4)


def test_a_second_run_repeats_no_search(tmp_path, monkeypatch):
    settings = Settings(folder=tmp_path)
    first = VITERBI.run(settings).to_dict()
    monkeypatch.setattr(rates, "_count", None)
    assert VITERBI.run(settings).to_dict() == first


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        (Ahead("a", "b", db=0.5, share=0.25), Verdict.HELD),
        (Ahead("a", "b", share=0.5), Verdict.UNDECIDED),
        (Ahead("a", "b", db=-2), Verdict.UNDECIDED),
        (Ahead("a", "b"), Verdict.FAILED),
        (Ahead("a", "b", db=2, share=0.5), Verdict.FAILED),
    ],
)
def test_a_cell_counts_only_beyond_its_margin(test, verdict):
    ours = Crossing(3, 0.1, 3)
    theirs = [Crossing(4, 0.1, 4), Crossing(3.1, 0.1, 3), Crossing(2, 0.1, 2), None]
    needs = {str(cell): {"a": ours, "b": it} for cell, it in enumerate(theirs)}
    assert test(needs).verdict == verdict
    marked = Claim("1", "", test).judge(needs, ["a"]).verdict.value
    assert marked == verdict.value + " when reduced" * (verdict != Verdict.UNDECIDED)
