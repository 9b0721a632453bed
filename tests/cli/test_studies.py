import json
import shutil

import pytest

from skecg.cli import main
from skecg.datasets import get_data_home


def test_demo(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "demo.png")]) == 0
    printed = capsys.readouterr().out
    assert "Simulated" in printed
    assert "tuned (nested)" in printed
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_compare_and_tune(capsys):
    assert main(["compare", "simulated", "--bases", "db2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["models"]["db2, fixed"]["mean"] > 0.6
    assert main(["tune", "simulated", "--trials", "8", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["best_score"] > result["first_score"]


def test_missing_data_is_an_error_not_a_traceback(tmp_path, capsys):
    assert main(["compare", "mitdb", "--data-home", str(tmp_path)]) == 2
    assert "SKECG_DATA" in capsys.readouterr().err


def test_the_untuned_score_is_that_of_the_detector_as_given(tmp_path, capsys):
    assert main(["compare", "simulated", "--bases", "highpass", "--json"]) == 0
    printed = capsys.readouterr()
    assert "0/10" in printed.err
    plain = json.loads(printed.out)["models"]["highpass, fixed"]["mean"]
    words = ["tune", "simulated", "--base", "highpass", "--trials", "2", "--json", "--storage"]
    assert main([*words, str(tmp_path / "study.db")]) == 0
    assert json.loads(capsys.readouterr().out)["first_score"] == pytest.approx(plain)
    assert (tmp_path / "study.db").exists()
    assert main([*words, str(tmp_path)]) == 2
    assert "storage cannot be opened" in capsys.readouterr().err


def test_training_subjects_do_not_pass_as_cross_validation(real, tmp_path, capsys):
    real("mitdb", records=("104", "203"))
    (tmp_path / "mitdb").mkdir()
    for name in ("104", "203"):
        for path in (get_data_home() / "mitdb").glob(f"{name}.*"):
            shutil.copy(path, tmp_path / "mitdb")
    words = ["compare", "mitdb", "--bases", "db2", "pretrained", "--data-home", str(tmp_path)]
    assert main(words) == 0
    printed = capsys.readouterr().out
    assert "pretrained *" in printed
    assert "fixed *" not in printed
    assert "learned from 2 of these subjects" in printed
