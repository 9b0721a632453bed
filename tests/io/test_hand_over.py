import json

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg import io
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.denoising import BandpassFilter
from skecg.detection import FlatLineDetector


@pytest.fixture(scope="module")
def spoiled():
    x = simulate_ecg(40, 250, n_leads=5, random_state=1).signals
    x[0, 2500:3750] += simulate_noise("muscle", 1250, 250, random_state=0)
    x[3, 3000:5000] = x[4, 9000:] = np.nan
    recording = io.Recording(x, 250, ["=1+1", "II", "III", "V1", "V2"])
    return recording, io.assess_recording(recording)


def test_regions_as_csv_and_json(tmp_path, spoiled):
    quality = spoiled[1]
    io.write_regions(tmp_path / "a.csv", quality)
    io.write_regions(tmp_path / "a.json", quality)
    table, document = pd.read_csv(tmp_path / "a.csv"), json.loads((tmp_path / "a.json").read_text())
    assert table.lead.tolist() == ["'=1+1", "V1", "V2"]
    assert table.cause.tolist() == ["muscle", "gap", "gap"]
    assert_allclose(table[["start", "end"]], [[10, 15], [12, 20], [36, 40]], atol=0.4, rtol=0)
    assert pd.DataFrame(document["regions"]).drop(columns="lead").equals(table.drop(columns="lead"))
    assert document["leads"][3]["usable"] == 0.8


def test_wfdb_reads_the_quality_annotations(tmp_path, spoiled):
    quality = spoiled[1]
    io.write_regions(tmp_path / "a.qual", quality)
    marks = wfdb.rdann(str(tmp_path / "a"), "qual")
    state = marks.subtype[np.searchsorted(marks.sample, np.arange(10_000), "right") - 1].astype(int)
    assert set(marks.symbol) == {"~"}
    assert_array_equal([state >> k & 1 for k in range(4)], quality.mask[:4])
    assert_array_equal(state >> 7 & 1, quality.mask[3])
    assert (marks.fs, marks.aux_note[-1]) == (250, "4:gap")


def test_quality_annotations_number_the_signals_as_their_record_does(tmp_path, spoiled):
    io.write(
        tmp_path / "a.hea", io.Recording(spoiled[0].signals[[1, 1, 0]], 250, ["ABP", "I", "II"])
    )
    with pytest.warns(io.ReadWarning, match="ABP"):
        recording = io.read(tmp_path / "a.hea")
    io.write(tmp_path / "leads.hea", recording)
    quality = io.assess_recording(recording)
    for name, number in (("a", 2), ("elsewhere/a", 2), ("leads", 1)):
        io.write_regions(tmp_path / f"{name}.qual", quality)
        marks = wfdb.rdann(str(tmp_path / name), "qual")
        assert set(marks.subtype) == {0, 1 << number}


def test_no_spreadsheet_splits_a_name(tmp_path, spoiled):
    recording = io.Recording(spoiled[0].signals[:1], 250, ["ECG;=3+3"])
    io.write(tmp_path / "a.csv", recording)
    io.write_regions(tmp_path / "b.csv", io.assess_recording(recording))
    assert (tmp_path / "a.csv").read_text().startswith('time [s],"ECG;=3+3 [mV]"\n')
    assert '\n"ECG;=3+3",' in (tmp_path / "b.csv").read_text()
    assert io.read(tmp_path / "a.csv").leads == ["ECG;=3+3"]


def test_a_draft_has_the_rights_of_its_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with io.staged(tmp_path / "a.txt") as draft:
        draft.write_text("a")
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_mne_skips_the_regions(spoiled):
    mne = pytest.importorskip("mne")
    recording, quality = spoiled
    info = mne.create_info(recording.leads, recording.fs, "ecg")
    raw = mne.io.RawArray(np.nan_to_num(recording.signals) / 1000, info, verbose=False)
    raw.set_annotations(io.to_mne_annotations(quality.regions))
    assert list(raw.annotations.description) == ["BAD_muscle", "BAD_gap", "BAD_gap"]
    assert raw.annotations.ch_names[1] == ("V1",)
    skipped = np.isnan(raw.get_data(reject_by_annotation="NaN", verbose=False)).any(axis=0)
    assert_array_equal(skipped, quality.mask.any(axis=0))


def test_pieces_leave_no_seam():
    x = simulate_ecg(500, 100, random_state=2).signals
    x = x + 0.1 * simulate_noise("muscle", x.shape[1], 100, random_state=0)
    pieces = np.asarray(io.denoise_recording(io.Recording(x, 100, ["II"])).signals)
    seam = slice(21_000, 23_000)
    whole = skecg.denoise(x[0, 12_000:32_000], 100)[seam.start - 12_000 : seam.stop - 12_000]
    assert np.std(pieces[0, seam] - whole) < 0.06 * whole.std()


def test_a_model_for_another_rate_keeps_the_times(spoiled):
    recording = io.Recording(spoiled[0].signals[1:2].copy(), 250, ["II"])
    recording.signals[0, 5000:7500] = 0
    with pytest.warns(UserWarning, match="made for 360 Hz"):
        quality = io.assess_recording(recording, FlatLineDetector(360))
        clean = io.denoise_recording(recording, BandpassFilter(360))
    assert_allclose(quality.regions[["start", "end"]], [[20, 30]], atol=0.3, rtol=0)
    assert quality.mask.shape == clean.signals.shape == (1, 10_000)
    direct = BandpassFilter(250).transform(recording.signals)
    assert_allclose(clean.signals[:, 500:-500], direct[:, 500:-500], atol=0.03)
