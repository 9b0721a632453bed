"""Rhythms are named on evidence. No real record here was trained on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import skecg
from skecg import io
from skecg.cli import main
from skecg.datasets import get_data_home, simulate_ecg, simulate_noise
from skecg.metrics import beat_f1_score

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FS = 250


def recording(name, **options):
    if not (path := get_data_home() / name).exists():
        pytest.skip(f"{name} is not under SKECG_DATA")
    return io.read(path, **options)


@pytest.mark.parametrize(
    ("name", "leads", "rhythms"),
    [
        *((f"chapman/JS00{k}.hea", None, {"sinus"}) for k in ("196", "337", "025", "143")),
        *((f"chapman/JS00{k}.hea", None, {"irregular"}) for k in ("067", "176")),
        *((f"chapman/JS00{k}.hea", None, {"irregular", "other"}) for k in ("005", "052")),
        ("awkward/newborn-10s.csv", None, {"sinus"}),
        ("qtdb/sele0211.hea", 1, {"sinus"}),
        ("mitdb/121.hea", 1, {"sinus"}),
    ],
)
def test_the_rhythm_of_hard_records(name, leads, rhythms):
    record = recording(name)
    table = skecg.measure(
        record.signals[:leads, : int(600 * record.fs)],
        record.fs,
        window=60 if leads else None,
        waves=False,
    )
    assert set(table["rhythm"]) <= rhythms
    assert ("sinus" in rhythms) or table["rmssd_ms"].isna().all()


def test_an_onset_of_fibrillation_is_an_episode_and_gets_no_variability():
    result = skecg.analyze(recording("afpdb/p32_onset.hea"))
    episodes, table = result.episodes.query("kind == 'irregular'"), result.measure(120, waves=False)
    assert 230 < episodes["start"].min() < 255 and np.sum(episodes["end"] - episodes["start"]) > 340
    assert table["rhythm"].iloc[[0, 3, 4]].tolist() == ["sinus", "irregular", "irregular"]
    assert table["rmssd_ms"][2:].isna().all() and table["irregular_burden_percent"][3] > 95
    assert table["irregular_episodes"].sum() == len(episodes)


def test_ventricular_fibrillation_has_no_beats_and_is_no_atrial_one(recwarn):
    result = skecg.analyze(recording("cudb/cu01.hea"))
    assert not any(own.category is skecg.base.TwoHeartsWarning for own in recwarn)
    waves = result.episodes.query("kind == 'look: rapid wave'")
    assert np.sum(waves["end"] - waves["start"]) > 200 and waves["n_beats"].sum() < 20
    assert "irregular" not in {*result.episodes["kind"], *result.measure(60)["rhythm"]}


@pytest.mark.parametrize("kind", ["muscle", "motion", "white"])
def test_noise_alone_has_no_rhythm(kind):
    result = skecg.analyze(0.3 * simulate_noise(kind, 60 * FS, FS), FS, leads=["II"])
    row = result.measure().iloc[0]
    assert row["rhythm"] == "unknown" and not {*result.episodes["kind"]} & {"irregular", "pause"}


def test_noise_that_hides_the_p_wave_leaves_a_steady_heart_its_variability():
    x = simulate_ecg(60, FS, heart_rate=165).signals[0]
    row = skecg.measure(x + 0.08 * simulate_noise("muscle", len(x), FS), FS, waves=False).iloc[0]
    assert row["rhythm"] == "sinus" and row["rmssd_ms"] > 0


def test_a_long_gap_makes_no_beat_paced(real):
    x = real("mitdb", records="101", lead=0).X[0][:3600]
    beats = skecg.analyze(np.insert(x, 1800, np.full(600 * 360, np.nan)), 360).beats
    assert len(beats) > 8 and "paced" not in set(beats["type"])


@pytest.fixture(scope="module")
def heart(real):
    data = real("mitdb", records="116", multilead=True)
    x, beats = data.X[0][:, 360 * 180 : 360 * 240].copy(), data.beats[0] - 360 * 180
    return x, beats[(beats > 0) & (beats < x.shape[1])]


def without_beats(x, beats, first, count, keep_p=True):
    """Levelled from a QRS, or its P wave, to the end of a later T wave, with the usual hiss."""
    start, stop = beats[first] - (25 if keep_p else 90), beats[first + count - 1] + 170
    out, rng = x.copy(), np.random.RandomState(0)
    line = np.linspace(x[:, start], x[:, stop], stop - start).T
    out[:, start:stop] = line + rng.normal(0, 0.008, line.shape)
    return out


@pytest.mark.parametrize("keep_p", [True, False])
@pytest.mark.parametrize("gone", [[30], range(6, 70, 8)])
def test_an_interval_that_skips_a_beat_is_no_nn_interval(heart, gone, keep_p):
    x, beats = heart
    true = skecg.measure(x, 360, waves=False).iloc[0]
    for k in gone:
        x = without_beats(x, beats, k, 1, keep_p)
    result = skecg.analyze(x, 360)
    assert result.beats["nn"].max() < 1.3 * true["mean_nn_ms"] / 1000
    assert result.measure(waves=False)["rmssd_ms"][0] == pytest.approx(true["rmssd_ms"], rel=0.2)


@pytest.mark.parametrize("count", [3, 7, 45])
def test_a_clean_pause_of_any_length_is_measured(heart, count):
    x, beats = heart
    # It lies across the border of two pieces.
    before = np.tile(x[:, beats[1] : beats[-2]], 4)[:, -225 * 360 :]
    x = np.c_[before, without_beats(x, beats, 12, count, False)[:, beats[1] :]]
    result, length = skecg.analyze(x, 360), (beats[12 + count] - beats[11]) / 360
    (pause,) = result.episodes.query("kind == 'pause'").itertuples()
    assert pause.end - pause.start == pytest.approx(length, abs=0.02)
    row = result.measure(waves=False).iloc[0]
    assert (row["pause_episodes"], row["longest_pause_s"]) == (1, pause.end - pause.start)


def test_a_pause_needs_every_usable_lead_and_no_gap(heart):
    x, beats = heart
    one_lead, lost = np.array([without_beats(x, beats, 30, 3)[0], x[1]]), x.copy()
    lost[:, beats[30] - 90 : beats[33] + 170] = np.nan
    for signals in (one_lead, lost):
        result = skecg.analyze(signals, 360)
        assert "pause" not in set(result.episodes["kind"])
        assert "look: pause" not in set(result.regions["cause"])


@pytest.mark.parametrize(
    "pulse", [np.repeat([0.5, -0.5], 7), np.sin(np.linspace(0, 2 * np.pi, 15)) / 2]
)
def test_a_large_atrial_pacing_artefact_does_not_take_the_marks(real, pulse):
    data = real("mitdb", records="109", lead=0)
    x, beats = data.X[0][: 120 * 360], data.beats[0][data.beats[0] < 120 * 360]
    x = 0.7 * x / np.ptp(np.percentile(x, [0.1, 99.9]))
    for start in beats[1:] - round(0.32 * 360):
        x[start : start + len(pulse)] += 2.5 * pulse
    assert beat_f1_score(beats, skecg.find_r_peaks(x, 360), 360) > 0.98


def test_the_command_lists_the_episodes_and_wfdb_marks_the_rhythm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = [simulate_ecg(40, FS, rhythm=own).signals for own in ("sinus", "af", "sinus")]
    io.write("in/a.edf", io.Recording(np.hstack(parts), FS, ["II"]))
    assert main(["measure", "in", "-o", "study.csv", "--no-waves"]) == 0
    (episode,) = pd.read_csv("study_episodes.csv").query("kind == 'irregular'").itertuples()
    assert (episode.file, episode.start, episode.end) == (
        "a.edf",
        *(pytest.approx(t, abs=4) for t in (40, 80)),
    )
    assert main(["beats", "in", "--format", "wfdb", "-o", "db"]) == 0
    marks = wfdb.rdann(str(Path("db/a")), "qrs")
    onsets = {note: at / FS for note, at in zip(marks.aux_note, marks.sample, strict=True) if note}
    assert onsets["(AFIB"] == pytest.approx(episode.start, abs=0.01) and onsets["(N"] > episode.end
    assert marks.symbol.count("+") == sum(map(bool, marks.aux_note))


def test_a_stream_gives_the_same_names():
    x = np.hstack([simulate_ecg(40, FS, rhythm=own).signals[0] for own in ("sinus", "af")])
    stream = skecg.Stream(FS)
    beats = pd.concat([stream.push(x).beats, stream.close().beats])
    assert set(beats.query("5 < time < 36")["rhythm"]) == {"sinus"}
    assert set(beats.query("time > 50")["rhythm"]) == {"irregular"}


def test_sinus_rhythm_ends_where_ventricular_fibrillation_begins(tmp_path):
    x = recording("cudb/cu01.hea").signals[:, 170 * FS : 270 * FS]  # It begins 44 s in.
    io.write(tmp_path / "vf.hea", io.Recording(x, FS, ["II"]))
    table = skecg.measure(x, FS, window=60, step=30, waves=False)
    assert [*table["rhythm"]] == ["sinus", "unknown", "unknown"]
    assert np.isnan(table["rmssd_ms"][1]) and "rapid wave" in table["reason"][1]
    assert (
        main(["beats", str(tmp_path / "vf.hea"), "--format", "wfdb", "-o", f"{tmp_path}/q/"]) == 0
    )
    marks = wfdb.rdann(str(tmp_path / "q" / "vf"), "qrs")
    assert [note for note in marks.aux_note if note] == ["(N", "(U"]
    assert marks.sample[marks.aux_note.index("(U")] / FS == pytest.approx(44, abs=1)


@pytest.mark.parametrize("lost", range(-12, 25, 4))
def test_a_qrs_that_the_start_cuts_gives_no_wrong_interval(heart, lost):
    x, beats = heart
    for k in range(10, 15):
        whole = skecg.analyze(x[:, beats[k] - 150 : beats[k] + 3600], 360).beats
        cut = skecg.analyze(x[:, beats[k] + lost : beats[k] + 3600], 360).beats.dropna(subset="rr")
        assert len(cut) >= whole["rr"].count() - 2 > 5
        assert cut["rr"].to_numpy() == pytest.approx(whole["rr"].tail(len(cut)), abs=0.008)
