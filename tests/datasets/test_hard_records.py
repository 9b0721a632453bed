import numpy as np
import pytest

from skecg import datasets
from skecg.metrics import beat_f1_score
from training.splits import held_out

NAMES = ["challenge2014", "challenge2015", "challenge2017", "physiozoo", "ptbxl"]


@pytest.mark.parametrize("name", NAMES)
def test_a_missing_set_names_its_folder(name, tmp_path):
    with pytest.raises(datasets.DatasetNotFoundError, match=tmp_path.name):
        getattr(datasets, f"load_{name}")(data_home=tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_rows_are_in_millivolts_and_have_subjects(real, name):
    data = real(name)
    assert len(data.X) == len(data.groups) == len(data.records)
    assert data.groups.dataset == name
    assert 0.3 < np.median([np.ptp(np.nan_to_num(x)) for x in data.X]) < 10
    assert held_out(data.groups).any()


def test_beats_follow_a_change_of_rate(real):
    slow, fast = (real("challenge2014", records=("2469",), fs=fs) for fs in (250.0, 500.0))
    assert len(fast.X[0]) == pytest.approx(2 * len(slow.X[0]), abs=2)
    assert beat_f1_score(2 * slow.beats[0], fast.beats[0], 500, tolerance=0.005) == 1


def test_labels_of_the_challenges(real):
    strips, alarms = real("challenge2017"), real("challenge2015")
    assert set(strips.labels) == {"normal", "AF", "other", "noisy"}
    assert np.array_equal(strips.y, strips.labels == "noisy")
    assert {"Asystole", "Ventricular_Tachycardia"} <= set(alarms.alarms[alarms.y])


def test_ptbxl_obeys_einthoven_and_is_grouped_by_patient(real):
    data = real("ptbxl")
    one, two, three = (data.X[:, data.leads.index(name)] for name in ("I", "II", "III"))
    assert np.median(np.abs(two - one - three)) < 0.002
    assert data.groups[data.records == "1"][0] == "15709"


def test_qt_database(real):
    data = real("qtdb", records=("sel100", "sel36", "sele0129", "sele0133"))
    assert data.groups.tolist() == ["100", "36", "e0129", "e0129"]
    assert data.X[0].shape == (2, 225_000) and list(data.leads[0]) == ["MLII", "V5"]
    # sel36 marks its beats as bundle-branch blocks, and has U waves.
    assert [len(table) for table in data.y] == [30, 31, 30, 30]
    qt = [4 * (table["t_off"] - table["qrs_on"]).median() for table in data.y]
    assert qt == [398, 468, 488, 448]
