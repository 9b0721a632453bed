import json

from skecg.cli import main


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
