import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from support import assert_user_error
from tinyturbo import Weights
from tinyturbo_cli.main import main
from tinyturbo_learn import load_decoder
from tinyturbo_learn.weighted.run import WeightsRun


@pytest.fixture
def tinyturbo(tmp_path, monkeypatch, capsys):
    """Like `cli`, but in this process, since each import of torch takes seconds."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        stdout, stderr = capsys.readouterr()
        return SimpleNamespace(returncode=status, stdout=stdout, stderr=stderr)

    return run


def test_options_change_the_preset_and_are_recorded(tinyturbo):
    result = tinyturbo(
        "train -o w.json --code t757 -k 48 --puncture 110101 --channel bursty --snr 1 2 --blocks 16"
        " --iterations 2 --steps 3 --core standard --clip 2 --threshold 3 --seed 5 --json"
    )
    assert "3/3" in result.stderr
    weights = Weights.load("w.json")
    assert json.loads(result.stdout)["weights"] == weights.values.tolist()
    assert (weights.iterations, weights.clip, weights.threshold) == (2, 2, 3)
    assert weights.provenance["tasks"] == [
        f"16 blocks of (48,104) punctured 110101, polynomials 7/5, bursty, snr {snr} dB"
        for snr in (1, 2)
    ]
    assert (weights.provenance["seed"], weights.provenance["blocks_seen"]) == (5, 96)


def test_it_learns_a_curve_on_qam_that_the_other_commands_carry(tinyturbo):
    data = "--modulation 16qam --channel bursty --snr 6 --blocks 32"
    printed = tinyturbo(f"train {data} --learn-curve --steps 2 -o w.json").stdout
    weights = Weights.load("w.json")
    assert "16qam, bursty" in weights.provenance["tasks"][0]
    assert f"curve {weights.curve[0]:g} " in printed
    tinyturbo("quantize w.json --blocks 500 -o q.json")
    assert Weights.load("q.json").curve == weights.curve


def test_a_checkpoint_carries_a_run_on(tinyturbo, monkeypatch):
    line = "train --preset paper --blocks 16"
    tinyturbo(f"{line} --steps 4 -o whole.json")
    tinyturbo(f"{line} --steps 2 -o part.json --checkpoint run")
    step, taken = WeightsRun.step, []
    monkeypatch.setattr(WeightsRun, "step", lambda run: (taken.append(run.steps_done), step(run)))
    result = tinyturbo(f"{line} --steps 4 -o part.json --checkpoint run")
    assert "4/4" in result.stderr
    assert taken == [2, 3]
    assert Weights.load("part.json") == Weights.load("whole.json")


def test_a_trained_model_runs_in_ber(tinyturbo):
    result = tinyturbo("train --preset turbonet --steps 1 --blocks 4 -o net.safetensors")
    assert "2880 parameters" in result.stdout
    assert load_decoder("net.safetensors").code.n == 132
    result = tinyturbo("ber --decoder model=net.safetensors,name=net --snr 0 --blocks 100")
    assert result.returncode == 0, result.stderr
    assert "net" in result.stdout


def test_options_change_every_phase_of_a_deep_decoder(tinyturbo):
    line = "train --model engine-turbo --widths 4 --features 3 --iterations 1 -k 40 --blocks 2"
    result = tinyturbo(
        f"{line} --steps 5 --channel rayleigh --loss max-bce -o a.safetensors --json"
    )
    made = json.loads(result.stdout)["provenance"]
    assert (made["widths"], made["features"], made["iterations"]) == ([4], 3, 1)
    first, second = made["phases"]
    assert (first["steps"], second["steps"], first["loss"]) == (2, 3, "max-bce")
    assert first["tasks"] == ["2 blocks of (40,132), polynomials 13/15, rayleigh, snr 0 dB"]
    assert [task[12:].split(")")[0] for task in second["tasks"]] == [
        f"(40,{e}" for e in (120, 80, 60, 54)
    ]

    line = "train --start a.safetensors -k 48 --rate 1/2 5/6 --snr 2 5 --steps 1 -o b.safetensors"
    tuned = json.loads(tinyturbo(f"{line} --json").stdout)["provenance"]
    assert (tuned["widths"], tuned["started_from"]) == ([4], made)
    assert [phase["tasks"] for phase in tuned["phases"]] == [
        [
            "2 blocks of (48,96), polynomials 13/15, rayleigh, snr 2 dB",
            "2 blocks of (48,58), polynomials 13/15, rayleigh, snr 5 dB",
        ]
    ]
    result = tinyturbo("ber -k 64 --rate 3/4 --decoder model=b.safetensors --snr 0 --blocks 10")
    assert "model=b.safetensors" in result.stdout


def test_the_reduced_engines_preset_takes_other_widths_losses_and_starts(tinyturbo):
    line = "train --preset engine-conv-reduced -k 4 --blocks 2 --json"
    result = tinyturbo(
        f"{line} --widths 4 --steps 7 --loss max-bce --scaling mean -o a.safetensors"
    )
    losses = [phase["loss"] for phase in json.loads(result.stdout)["provenance"]["phases"]]
    assert losses == [*["metrics"] * 3, *["metrics-and-bits", "max-bce"] * 2]
    result = tinyturbo(f"{line} --start a.safetensors --steps 1 -o b.safetensors")
    assert json.loads(result.stdout)["provenance"]["scaling"] == "mean"
    result = tinyturbo(f"{line} --widths 4 --steps 3 -o c.safetensors")
    assert json.loads(result.stdout)["provenance"]["steps_done"] == 3


def test_a_time_budget_says_how_to_go_on(tinyturbo):
    line = "train --model engine-conv --widths 4 -k 4 --blocks 2 --steps 4 -o a.safetensors"
    stopped = tinyturbo(f"{line} --checkpoint run --minutes 0").stdout
    assert "1 of 4 steps" in stopped
    assert "the same command goes on" in stopped
    assert ", 4 steps" in tinyturbo(f"{line} --checkpoint run").stdout


def test_import(tinyturbo, vectors):
    result = tinyturbo("train -o w.json --import-checkpoint", vectors / "authors_checkpoint.pt")
    assert "0.584" in result.stdout
    np.testing.assert_allclose(
        Weights.load("w.json").values, Weights.load("paper").values, atol=1e-3
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train", "--output"),
        ("train -o nowhere/w.json", "no folder"),
        ("train -o .", "is a folder"),
        ("train -o w.json -k 41", "40"),
        ("train -o w.json --steps 0", "steps"),
        ("train -o w.json --snr nan", "snr"),
        ("train -o w.json --clip 0", "clip"),
        ("train -o w.json --channel fog", "channel"),
        ("train -o w.json --device gpu", "device"),
        ("train -o w.json --checkpoint nowhere/run", "nowhere/run"),
        ("train -o w.json --checkpoint ./w.json", "overwrite"),
        ("train -o w.json --preset turbonet", ".safetensors"),
        ("train -o w.json --model deepturbo", ".safetensors"),
        ("train -o w.json --widths 8", "no use for: widths"),
        ("train -o w.json --code 802.11", "engine-conv"),
        ("train -o w.json --minutes -1", "minutes"),
        ("train -o m.safetensors --model deepturbo --core small", "no use for: core"),
        ("train -o m.safetensors --model deepturbo --steps 1", "one for each phase"),
        ("train -o m.safetensors --model deepturbo --preset paper", "not for a deep"),
        ("train -o m.safetensors --model turbonet --preset deepturbo", "not turbonet"),
        ("train -o m.safetensors --model engine-conv --rate 1/2 2/3 --snr 1 2 3", "one for each"),
        ("train -o m.safetensors --start missing.safetensors", "missing.safetensors"),
        ("train -o w.json --import-checkpoint missing.pt", "missing.pt"),
        ("train -o w.json --import-checkpoint x.pt --steps 5", "steps"),
    ],
)
def test_mistakes_get_one_line_and_spare_the_output(tinyturbo, tmp_path, line, words):
    (tmp_path / "w.json").write_text("earlier")
    assert_user_error(tinyturbo(line), words)
    assert (tmp_path / "w.json").read_text() == "earlier"


def test_without_torch_it_says_what_to_install(tmp_path):
    program = (
        "import sys; sys.modules['torch'] = None; from tinyturbo_cli.main import main;"
        "sys.exit(main(['train', '-o', 'w.json']))"
    )
    command = [sys.executable, "-c", program]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert_user_error(result, "'train' extra")
