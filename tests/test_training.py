"""The command that trains the chain: its order, its restarts and its comparison."""

import subprocess
from importlib import import_module

import numpy as np
import pytest

from skecg.networks import new_unet
from training.comparison import side_by_side

torch = pytest.importorskip("torch")
command, checkpoints = (import_module(f"training.{name}") for name in ("__main__", "checkpoints"))


def test_the_rest_of_the_chain_is_trained_in_order_and_goes_on_after_a_stop(tmp_path, monkeypatch):
    calls, failing = [], {"training.noise_detector"}

    def run(words, cwd, env):
        calls.append((cwd.name, words[-1]))
        if words[2] == "benchmarks":
            page = f"| set | F1 |\n| a | {0.9 if cwd.name == 'present' else 0.8} |\n"
            (cwd / "docs/results/measured" / f"{words[-1]}.md").write_text(page)
        else:
            (cwd / "skecg/networks/weights" / f"{words[-1][9:]}-v{90 + len(calls)}.json").touch()
        return subprocess.CompletedProcess(words, int(words[-1] in failing))

    monkeypatch.setattr(command.subprocess, "run", run)
    options = ["--from", "denoiser", "--work", str(tmp_path), "--benchmarks", "beats"]
    with pytest.raises(SystemExit, match="noise_detector failed"):
        command.main(options)
    failing.clear()
    command.main(options)
    trained = [
        f"training.{name}" for name in ("denoiser", "noise_detector", "noise_detector", "grades")
    ]
    assert calls == [*(("new", name) for name in trained), ("present", "beats"), ("new", "beats")]
    assert len(list((tmp_path / "new").rglob("*-v9?.json"))) == 3
    assert "| a | 0.9 → **0.8** |" in (tmp_path / "comparison.md").read_text("utf-8")
    with pytest.raises(SystemExit, match="another --work"):
        command.main(["--work", str(tmp_path)])


def test_a_row_that_only_one_run_has_is_not_set_beside_another():
    page = side_by_side("| a | 1 |\n| c | 3 |", "| a | 1 |\n| b | 2 |\n| c | 4 |")
    assert page == "| a | 1 |\n| b | 2 | (new only)\n| c | 3 → **4** |\n"


def test_training_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "BUILD", tmp_path)
    monkeypatch.setattr(checkpoints, "_STEPS_BETWEEN", 2)
    steps = []

    def loss(network, step):
        steps.append(step)
        if steps == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return (network(torch.ones(1, 8, 1)) - 1).square().mean()

    def train():
        return checkpoints.train_with_checkpoints("a", new_unet(1, 1, [8], 3, 0), loss, 5, 0.1)

    with pytest.raises(KeyboardInterrupt):
        train()
    first, again = train(), train()
    assert steps == [0, 1, 2, 3, 2, 3, 4]
    assert all(np.array_equal(first[key], again[key]) for key in first)
