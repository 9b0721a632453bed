"""`skecg measure` with a study's events, corrections and annotations."""

import json

import numpy as np
import pandas as pd
import pytest

import skecg
from skecg import io
from skecg.cli import main
from skecg.datasets import simulate_ecg

TITLES = "file,recording,action,time,end,type\n"


@pytest.fixture(scope="module")
def signals():
    return {
        name: simulate_ecg(30, 250, heart_rate=rate).signals
        for name, rate in (("ann", 60), ("bob", 90))
    }


@pytest.fixture
def study(signals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, x in signals.items():
        io.write(tmp_path / "study" / name / "ecg.edf", io.Recording(x, 250, ["II"]))
    return tmp_path / "study"


@pytest.fixture
def run(study, capsys):
    def run(*options, code=0, path="study"):
        assert main(["measure", path, "--no-waves", "-o", "t.csv", "--json", *options]) == code
        said = capsys.readouterr()
        if code == 2:
            return said.err
        return pd.read_csv("t.csv", dtype={"id": str}), json.loads(said.out), said.err

    return run


def test_events_by_subject_and_a_rerun_after_an_edit(study, run):
    events = study / "events.csv"
    lines = "participant,start,end,id,rhythm,=x\n"
    lines += "Bob,10,30,007,a,-5\nann,15,30,1e5,b,=1+1\nann,0,15,,c,\n"
    events.write_text(lines)
    options = "--events", str(events), "--subjects", "folder"
    table, _, _ = run(*options)
    assert table[["subject", "start", "id", "span_rhythm", "'=x"]].fillna(
        ""
    ).to_numpy().tolist() == [
        ["ann", 15, "1e5", "b", "'=1+1"],
        ["ann", 0, "", "c", ""],
        ["bob", 10, "007", "a", "-5"],
    ]
    plain = skecg.measure(io.read(study / "ann" / "ecg.edf"), window=15, waves=False)
    assert table["rmssd_ms"][:2].tolist() == pytest.approx(
        plain["rmssd_ms"][::-1].tolist(), abs=1e-3
    )
    events.write_text(lines.replace("Bob,10", "Bob,12").replace(",b,", ",new,"))
    table, said, _ = run(*options)
    assert [own["status"] for own in said["files"]] == ["resumed", "done"]
    assert table["start"].tolist() == [15, 0, 12] and table["span_rhythm"][0] == "new"


def test_one_table_for_all_and_sliding_windows(study, run):
    (study / "e.csv").write_text("start,end\n0,20\n10,30\n")
    table, _, said = run("--events", "study/e.csv")
    assert "holds for all recordings" in said
    assert table.equals(run("--window", "20", "--step", "10")[0])


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("e.csv", "file,start,end\necg.edf,0,9\n", [], "fits several recordings"),
        ("e.csv", "subject,start,end\nann,0,9\n", [], "--subjects"),
        ("e.csv", "subject,start,end\necg,0,9\n", ["--subjects", "ecg"], "fits several"),
        ("e.csv", "who,start,end\nann,0,9\n", ["--subjects", "folder"], "'who' seems to name"),
        ("e.csv", "file,start,end\nann/ecg,0,9\n,9,20\n", [], "line 3 names no file"),
        ("sub-1_events.tsv", "onset\tduration\n0\t9\n", [], "--events bids"),
        ("e.csv", "start,end\n0,9\n", ["--window", "5"], "leave out --window"),
    ],
)
def test_whose_an_event_is_is_never_guessed(study, run, name, text, options, message):
    (study.parent / name).write_text(text)
    assert message in run("--events", name, *options, code=2)


def test_a_recording_without_events_fails_in_its_row(study, run):
    (study / "ann" / "ecg_events.tsv").write_text(
        "onset\tduration\ttrial_type\n0\t20\trest\n5\tn/a\tn/a\n"
    )
    table, _, said = run("--events", "bids", code=1)
    assert table["trial_type"][0] == "rest" and table["heart_rate_bpm"][0] == pytest.approx(
        60, abs=2
    )
    assert "There is no ecg_events.tsv" in table["reason"][1] and "Left out 1 event" in said
    assert "no event" in run("--events", "annotations", code=2)


def test_corrections_find_their_recording_and_a_rerun_sees_their_change(study, run):
    result = skecg.analyze(io.read(study / "bob" / "ecg.edf"))
    time, path = result.beats["time"], study.parent / "corrections.csv"
    own = f"ecg.edf,{io.fingerprint(result, 'ecg.edf')}"  # As from a report of that file alone.
    lines = [f"add,{time[5] + 0.002:.3f},,normal", f"delete,{time[5]:.3f},,", "exclude,20,25,"]
    path.write_text(TITLES + "".join(f"{own},{line}\n" for line in lines))
    table, said, _ = run("--corrections", path.name)
    mended = io.apply_corrections(result, path)
    assert mended.beats["time"][5] == round(time[5] + 0.002, 3) and mended.excluded.tolist() == [
        [20, 25]
    ]
    assert table["reviewed"].tolist() == [False, True]
    assert table["rmssd_ms"][1] == pytest.approx(mended.measure()["rmssd_ms"][0], abs=1e-3)
    assert "For bob/ecg.edf: " in said["methods"] and "then reviewed" in said["methods"]

    path.write_text(f"{TITLES}{own},retype,{time[9]:.3f},,ventricular\n")
    table, said, _ = run("--corrections", path.name)
    assert [own["status"] for own in said["files"]] == ["resumed", "done"]
    assert table["ventricular_percent"][1] == pytest.approx(100 / len(time), abs=1e-3)

    assert "another recording" in run("--corrections", path.name, path="study/ann/ecg.edf", code=2)
    other = skecg.analyze(io.read(study / "ann" / "ecg.edf"))
    with pytest.raises(io.ReadError, match="of other recordings"):
        io.apply_corrections(other, path)
    assert io.apply_corrections(other, path, file="walk.edf") is other
    path.write_text(f"{TITLES}bob/ecg,,delete,{time[9] + 0.2:.3f},,\n")
    assert "none within 40 ms" in run("--corrections", path.name, code=1)[0]["reason"][1]


def test_beats_beside_each_recording(study, run):
    ecg = simulate_ecg(30, 250, heart_rate=60)
    types = np.where(np.arange(len(ecg.beats)) == 7, "V", "N")
    pd.DataFrame({"time": ecg.beats / 250, "type": types}).to_csv(study / "ann" / "ecg_beats.csv")
    table, said, _ = run("--beats", "_beats.csv", code=1)
    assert table["ventricular_percent"][0] == pytest.approx(100 / len(types), abs=1e-3)
    assert "no ecg_beats.csv" in table["reason"][1] and "supplied" in said["methods"]
    assert "of one recording" in run("--beats", "study/ann/ecg_beats.csv", code=2)


def test_median_beats_are_written_and_written_again_if_lost(study, run):
    run("--window", "15", "--median-beats")
    path = study.parent / "t_median_beats" / "ann" / "ecg.csv"
    assert pd.read_csv(path, dtype=str).filter(like="_mv").map(len).max(axis=None) <= 9
    written, result = pd.read_csv(path), skecg.analyze(io.read(study / "ann" / "ecg.edf"))
    beat, second = result.median_beats(15)[1], written[written["start"] == 15]
    assert second["II_mv"].tolist() == pytest.approx(
        beat.signals[~np.isnan(beat.signals)], abs=1e-6
    )
    assert second["II_mv"].max() == pytest.approx(result.measure(15)["r_II_mv"][1], abs=1e-4)
    borders = second.dropna(subset="border").set_index("border")["time"]
    assert borders.to_dict() == pytest.approx(beat.borders.to_dict(), abs=0.0011)
    path.unlink()
    assert run("--window", "15", "--median-beats")[1]["done"] == 1 and path.exists()


def test_supplied_beats_of_twelve_leads_raise_no_warning(tmp_path, capsys):
    ecg = simulate_ecg(10, 250, n_leads=12)
    leads = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{k}" for k in range(1, 7))]
    io.write(tmp_path / "a.edf", io.Recording(ecg.signals, 250, leads))
    pd.DataFrame({"time": ecg.beats / 250, "type": "N"}).to_csv(tmp_path / "a_beats.csv")
    out = tmp_path / "t.csv"
    assert main(["measure", str(tmp_path / "a.edf"), "--beats", "_beats.csv", "-o", str(out)]) == 0
    assert "warning" not in capsys.readouterr().err and pd.read_csv(out).columns[2] == "reviewed"
