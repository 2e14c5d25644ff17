import csv
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tinyturbo as tt
from tinyturbo_cli.main import main
from tinyturbo_learn import load_decoder
from tinyturbo_learn.reproduce import EXPERIMENTS, PAPERS, contenders, error_rates, select
from tinyturbo_learn.reproduce.claims import Claim, Lower, Verdict
from tinyturbo_learn.reproduce.error_rates import Link
from tinyturbo_learn.reproduce.experiment import Settings
from tinyturbo_learn.training.devices import cpu_threads


@pytest.fixture
def reproduce(tmp_path, capsys):
    def run(*arguments):
        assert main(["reproduce", *map(str, arguments), "-o", str(tmp_path), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["experiments"]

    with cpu_threads(1):
        yield run


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes longer than the smallest runs."""
    monkeypatch.setattr("tinyturbo.ber.plotting.draw", lambda *_: None)


@pytest.mark.usefixtures("no_plots")
def test_every_experiment_runs_and_has_the_baseline(reproduce, tmp_path, monkeypatch):
    monkeypatch.setitem(contenders._QUICK_TRAINING, "steps", 2)
    reports = reproduce("all", "--scale", 0.001)
    assert [report["name"] for report in reports] == [each["name"] for each in reproduce()]
    for report in reports:
        assert json.loads((tmp_path / f"{report['name']}.json").read_text()) == report
        assert all((tmp_path / name).stat().st_size for name in report["files"])
        assert report["claims"]
        compared = {
            *(curve["name"] for curve in report.get("results", {}).get("curves", ())),
            *(output["decoder"] for output in report.get("outputs", ())),
            *report.get("seconds_per_block", ()),
        }
        baseline = "Viterbi" if report["name"].startswith("engine-conv") else "scaled"
        assert not compared or any(name.startswith(baseline) for name in compared)
        assert all(name.endswith("(reduced)") for name in report["networks"])
    by_name = {report["name"]: report for report in reports}
    counted = by_name["tinyturbo-parameters"]["parameters"]
    assert [each["count"] for each in counted] == [18, 18, 720, 3600]
    # A hundred blocks a point cannot tell decoders apart that are so alike.
    assert {c["verdict"] for c in by_name["tinyturbo-ablation"]["claims"]} == {Verdict.UNDECIDED}
    weights = by_name["tinyturbo-weights"]["weights"]
    assert weights["TinyTurbo"][0] == [0.445, 0.584, 1, 0.641, 0.779, 0.662]
    assert weights["TinyTurbo, retrained"] != weights["TinyTurbo"]


def test_verdicts_and_files_come_from_the_decoders(tmp_path):
    link = Link("bursty", tt.TurboCode.lte(40), {2: 6000}, "bursty")
    pair = "TinyTurbo", "max-log"
    claims = Claim("1", "true", Lower(*pair)), Claim("1", "false", Lower(*pair[::-1]))
    experiment = replace(EXPERIMENTS["tinyturbo-bursty"], link=link, decoders=pair, claims=claims)
    report = experiment.run(Settings(folder=tmp_path, full=True, seed=5))
    assert "HELD: true" in str(report)
    assert "DID NOT HOLD: false" in str(report)

    decoders = {name: tt.Decoder(link.code, name, "float") for name in ("paper", "max-log")}
    direct = tt.ber.simulate(decoders, [2], channel="bursty", errors=None, blocks=6000, seed=5)
    with (tmp_path / "tinyturbo-bursty.csv").open() as file:
        saved = [int(row["bit_errors"]) for row in csv.DictReader(file)]
    assert saved[:2] == [curve.points[2].bit_errors for curve in direct.values()]
    assert (tmp_path / "tinyturbo-bursty.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("no_plots")
def test_an_interrupted_run_resumes_without_repeating_work(reproduce, tmp_path, monkeypatch):
    tasks, decode, limit = [], error_rates.decode, [7]

    def counted(name, decoder, llr):
        if len(tasks) == limit[0]:
            raise KeyboardInterrupt
        tasks.append((name, llr.tobytes()))
        return decode(name, decoder, llr)

    monkeypatch.setattr(error_rates, "decode", counted)
    arguments = ["tinyturbo-757", "--full", "--scale", "0.001", "--workers", "1"]
    assert main(["reproduce", *arguments, "-o", str(tmp_path)]) == 130
    limit[0] = None
    (resumed,) = reproduce(*arguments)
    assert len(tasks) == len(set(tasks)) == 5 * 5
    whole = EXPERIMENTS["tinyturbo-757"].run(Settings(folder=tmp_path / "b", full=True, scale=1e-3))
    assert whole.to_dict() == resumed
    (more,) = reproduce(*arguments, "--scale", 0.002, "--workers", 2)
    assert more == EXPERIMENTS["tinyturbo-757"].run(replace(whole.settings, scale=2e-3)).to_dict()
    assert reproduce(*arguments)[0] == resumed
    (other,) = reproduce(*arguments, "--seed", 2)
    assert other["results"]["curves"][0]["points"] != resumed["results"]["curves"][0]["points"]


@pytest.mark.usefixtures("no_plots")
def test_a_users_network_takes_the_reduced_ones_place(reproduce, tmp_path):
    arguments = ["engine-conv", "--scale", 0.001]
    (built_in,) = reproduce(*arguments)
    assert built_in["networks"]["Neural Engine (reduced)"].startswith("368,129 parameters; 30,720")
    own = tmp_path / "models" / "engine-conv.safetensors"
    own.parent.mkdir()
    line = "train --model engine-conv --widths 2 --blocks 2 --steps 2 -o"
    assert main([*line.split(), str(own)]) == 0
    settings = Settings(folder=tmp_path, scale=0.001, models=own.parent)
    report = EXPERIMENTS["engine-conv"].run(settings)
    assert "2 steps, 8 blocks" in report.measured.networks["Neural Engine (reduced)"]
    assert "DID NOT HOLD WHEN REDUCED: Neural Engine has fewer bit errors" in str(report)

    whole = load_decoder(own)
    whole.provenance = {**whole.provenance, "preset": "engine-conv"}
    whole.save(own)
    assert "reduced" not in str(EXPERIMENTS["engine-conv-960"].run(settings)).lower()
    load_decoder("turbonet").save(own)
    with pytest.raises(tt.TinyTurboError, match="turbonet"):
        EXPERIMENTS["engine-conv"].run(settings)


def test_the_burst_adds_ten_to_the_57th_symbol():
    llr = EXPERIMENTS["tinyturbo-llr-burst"].draw(3, 4000, np.random.default_rng(1))
    expected = np.full(132, -1.0)
    expected[56] += 10
    np.testing.assert_allclose(llr.mean(axis=0) / (2 * 10**0.3), expected, atol=0.06)


def test_names():
    assert len(EXPERIMENTS) == sum(map(len, PAPERS.values())) + 1  # and `decoders`
    assert select(["turbonet", "turbonet-awgn"]) == list(PAPERS["turbonet"])


def test_without_libiio_only_a_radio_that_was_asked_for_is_an_error(reproduce, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "iio", None)
    (report,) = reproduce("tinyturbo-air")
    assert {claim["verdict"] for claim in report["claims"]} == {Verdict.UNTESTED}
    assert main(["reproduce", "tinyturbo-air", "--radio", "virtual", "-o", "."]) == 2
    assert "'board' extra" in capsys.readouterr().err


def test_the_docs_cover_every_experiment():
    docs = Path(__file__).parents[2] / "docs" / "results"
    pages = ("papers.md", "deep-papers.md", "comparison.md")
    page = "".join((docs / name).read_text() for name in pages)
    assert [name for name in EXPERIMENTS if f"`{name}`" not in page] == []
    assert all((docs / image).is_file() for image in re.findall(r"\((\.\./plots/.*?)\)", page))


def test_listing_needs_no_torch():
    script = "import sys; sys.modules['torch'] = None; from tinyturbo_cli.main import main; "
    command = [sys.executable, "-c", script + "sys.exit(main(['reproduce']))"]
    assert "turbonet-awgn" in subprocess.check_output(command, text=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["figure-9"], "tinyturbo-awgn"),
        (["all", "--scale", "0"], "scale"),
        (["all", "--scale", "nan"], "scale"),
        (["all", "--workers", "0"], "--workers"),
        (["all", "--models", "nowhere"], "nowhere"),
        (["engine-conv", "--device", "gpu", "-o", "."], "device 'gpu'"),
        (["all", "--radio", "ip:127.0.0.1:1", "--tx-gain", "-60"], "--frequency"),
        (["all", "--air", "epa,rain=1"], "rain"),
        (["all", "--tx-gain", "-60:x"], "START:STOP:STEP"),
        (["all", "-o", "file"], "name a folder"),
    ],
)
def test_mistakes_get_one_line(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text("kept")
    assert main(["reproduce", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
