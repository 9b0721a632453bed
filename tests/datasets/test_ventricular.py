import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

from skecg.datasets import DatasetNotFoundError, load_cudb, load_vfdb


def write(folder, name, signals, marks):
    folder.mkdir(exist_ok=True)
    n, where = signals.shape[1], {"write_dir": str(folder)}
    leads = [f"ECG{k}" for k in range(n)]
    wfdb.wrsamp(name, 250, ["mV"] * n, leads, signals, fmt=["16"] * n, **where)
    at, symbols, notes = map(list, zip(*marks, strict=True))
    wfdb.wrann(name, "atr", np.array(at), symbols, aux_note=notes, **where)


def test_a_rhythm_lasts_until_the_next_mark_and_has_one_spelling(tmp_path):
    marks = [(10, "+", "(NSR"), (300, "+", "(VFIB"), (600, "+", "(NOISE"), (700, "+", "(VF")]
    write(tmp_path / "vfdb", "418", np.sin(np.arange(2000.0)).reshape(1000, 2), marks)
    data = load_vfdb(2, data_home=tmp_path)
    expected = np.repeat(["", "N", "VF", "NOISE", "VF"], [10, 290, 300, 100, 300])
    assert_array_equal(data.rhythm, np.tile(expected.reshape(2, 500), (2, 1)))
    assert data.X.shape == (4, 500)
    assert data.start.tolist() == [0, 500, 0, 500]
    assert data.leads.tolist() == [0, 0, 1, 1]
    assert "beats" not in data


def test_an_episode_lies_between_its_brackets_or_runs_to_the_end(tmp_path):
    marks = [(50, "N", ""), (100, "[", ""), (150, "+", "(VT"), (200, "]", ""), (400, "[", "")]
    write(tmp_path / "cudb", "cu01", np.sin(np.arange(500.0))[:, None], marks)
    write(tmp_path / "cudb", "cu02", np.sin(np.arange(300.0))[:, None], marks[:1])
    data = load_cudb(data_home=tmp_path)
    assert_array_equal(data.rhythm[0], np.repeat(["", "VF", "", "VF"], [100, 100, 200, 100]))
    assert_array_equal(data.rhythm[1], [""] * 300)
    assert data.beats[0].tolist() == [50]


def test_a_missing_record_is_named(tmp_path):
    with pytest.raises(DatasetNotFoundError, match=r"cu07\.hea"):
        load_cudb(records=["cu07"], data_home=tmp_path, download=False)


def test_vfdb(real):
    data = real("vfdb", records=(424,))
    assert (data.fs, data.X.shape, data.groups.tolist()) == (250, (2, 525_000), ["424", "424"])
    assert set(data.rhythm[0]) == {"", "N", "VF", "VFL", "NOISE", "ASYS", "NOD"}


def test_cudb(real):
    data = real("cudb", records=("cu01", "cu05"))
    assert data.X.shape == data.rhythm.shape == (2, 127_232)
    assert data.X[0, 0] == pytest.approx(-109 / 400)
    assert np.isnan(data.X).sum(axis=1).tolist() == [0, 52]
    assert [len(beats) for beats in data.beats] == [203, 693]
    assert data.rhythm[0, data.beats[0][-1] + 1000] == "VF"
