import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import welch

from skecg.datasets import load_tele, simulate_cohort, simulate_ecg, simulate_noise


def test_mitdb(real):
    data = real("mitdb", window=10)
    assert data.X.shape == data.y.shape == (len(data.groups), 3600)
    assert 0.02 < data.y.mean() < 0.05
    assert set(data.groups[data.records == "202"]) == {"201"}
    assert data.leads[data.records == "114"][0] == "V5"
    assert data.X[0, 0] == pytest.approx(-0.145)
    assert len(data.beats[0]) == len(data.symbols[0]) == 13
    assert set(data.records[data.flutter.any(axis=1)]) == {"207"}


def test_first_minutes_hold_the_published_beats(real):
    data = real("mitdb_first_minute", lead="MLII")
    symbols = np.concatenate(data.symbols)
    assert (len(data.X), len(symbols), np.isin(symbols, list("NLR/")).sum()) == (46, 3489, 3224)


def test_noise_halves_do_not_overlap(real):
    halves = [real("nstdb", records="em", half=half).X for half in ("train", "test")]
    assert_array_equal(np.hstack(halves), real("nstdb", records="em").X)


def test_ludb(real):
    data = real("ludb", lead="II")
    assert data.X.shape[1] == 5000
    first = data.y[0].iloc[1]
    assert first.p_on < first.p_off < first.qrs_on < first.r < first.qrs_off < first.t_off


def test_tele_and_challenge(real):
    tele = real("tele")
    assert [len(x) for x in tele.X] == [len(y) for y in tele.y]
    challenge = real("challenge2011")
    assert challenge.X.shape == (len(challenge.y), 12, 5000)
    assert 0.15 < challenge.y.mean() < 0.45


def test_tele_reads_the_original_names_and_the_scorers_column(tmp_path):
    (tmp_path / "tele").mkdir()
    (tmp_path / "tele" / "3_14.dat").write_text("0.5,0,1,0\n-0.5,1,0,1\n")
    data = load_tele(data_home=tmp_path)
    assert (data.y.tolist(), data.beats[0].tolist()) == ([[True, False]], [1])


def test_simulated_borders_are_where_the_waves_end():
    ecg = simulate_ecg(30, 1000, n_leads=3, ectopic_rate=0.2, random_state=3)
    assert ecg.ectopic.any()
    assert ecg.borders.p_on[ecg.ectopic].isna().all()
    beat = ecg.borders.dropna().iloc[2]
    assert beat.is_monotonic_increasing
    assert not ecg.signals[:, beat.p_off + 1 : beat.qrs_on].any()
    assert ecg.signals[0, beat.qrs_on + 2 : beat.qrs_off - 1].all()


def test_cohort_is_seeded_and_noise_lies_in_its_mask():
    first, again, other = (simulate_cohort(3, 20, random_state=seed) for seed in (1, 1, 2))
    assert_array_equal(first.X, again.X)
    assert not np.allclose(first.clean, other.clean)
    noise = first.X - first.clean
    assert noise[first.y].std() > 10 * noise[~first.y].std()


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("wander", 0, 1), ("motion", 0, 12), ("muscle", 10, 180), ("mains", 49, 51)],
)
def test_noise_lies_in_its_band(kind, low, high):
    f, power = welch(simulate_noise(kind, 36_000, 360), 360, nperseg=3600)
    assert power[(f >= low) & (f <= high)].sum() > 0.9 * power.sum()
