import numpy as np
import pytest

from skecg.beats import PanTompkins, WaveDelineator
from skecg.datasets import simulate_ecg
from skecg.metrics import border_errors
from training.splits import held_out

both = pytest.mark.parametrize("method", ["network", "wavelet"])
EDGES = ["p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off"]


def table_of(x, fs=360, **options):
    return WaveDelineator(fs, **options).predict(x[None])[0]


def assert_in_order(table, n):
    marks = table.to_numpy(float, na_value=np.nan).ravel()
    marks = marks[~np.isnan(marks)]
    assert (np.diff(marks) > 0).all()
    assert marks[0] >= 0
    assert marks[-1] < n


@both
@pytest.mark.parametrize("rate", [140, 170, 200])
def test_waves_stay_in_order_at_high_rates(method, rate):
    ecg = simulate_ecg(heart_rate=rate, random_state=rate)
    table = table_of(ecg.signals[0], method=method)
    assert_in_order(table, 3600)
    assert table.t_peak.notna().mean() > (0.8 if method == "network" else 0.7)


@both
def test_real_ecg_in_order_and_the_same_when_inverted(method, toy_ecg):
    table = table_of(toy_ecg[:20_000], method=method)
    assert " ".join(table) == "p_on p_peak p_off qrs_on q r s qrs_off t_on t_peak t_off"
    assert_in_order(table, 20_000)
    other = table_of(7 - 1000 * toy_ecg[:20_000], method=method)
    assert (table.fillna(-1) == other.fillna(-1)).mean(axis=None) > 0.995


@both
@pytest.mark.parametrize("fs", [125, 1000])
def test_borders_of_simulated_beats(method, fs):
    ecg = simulate_ecg(20, fs, heart_rate=70)
    errors = border_errors(ecg.borders, table_of(ecg.signals[0], fs, method=method), fs).loc[EDGES]
    assert errors.found.min() > 0.9
    assert errors["mean"].abs().max() < 0.03


@both
def test_beats_at_the_very_edges_have_their_rows(method):
    ecg = simulate_ecg(10)
    x = ecg.signals[0, ecg.beats[1] - 5 : ecg.beats[8] + 6]
    table = table_of(x, method=method)
    assert len(table) == 8
    assert table.iloc[0, :3].isna().all()
    assert table.iloc[-1, -3:].isna().all()
    assert_in_order(table, len(x))


def test_no_p_waves_in_simulated_atrial_fibrillation():
    X = [simulate_ecg(30, rhythm="af", random_state=seed).signals[0] for seed in range(4)]
    assert np.mean([table.p_peak.notna().mean() for table in WaveDelineator(360).predict(X)]) < 0.02


def test_few_p_waves_in_real_atrial_fibrillation(real):
    data = real("mitdb", window=60, records=("201", "202", "219"), lead=0)
    X = data.X[[set(rhythms) == {"AFIB"} for rhythms in data.rhythms]][::3]
    assert np.mean([table.p_peak.notna().mean() for table in WaveDelineator(360).predict(X)]) < 0.1


def test_another_beat_detector_must_share_the_rate(toy_ecg):
    assert len(table_of(toy_ecg[:3600], beat_detector=PanTompkins(360))) > 12
    with pytest.raises(ValueError, match="same rate"):
        table_of(toy_ecg[:3600], beat_detector=PanTompkins(250))


def test_accuracy_floor_on_ludb(real):
    data = real("ludb", lead="II")
    held = held_out(data.groups)
    errors = border_errors(data.y[held], WaveDelineator(500).predict(data.X[held]), 500).loc[EDGES]
    assert errors.found.min() > 0.95
    assert (errors.sd * 1000 < [13, 13, 8, 12, 30, 21]).all()


def test_p_waves_without_a_qrs_are_listed():
    ecg = simulate_ecg(30, 360, heart_rate=65, random_state=1)
    x, dropped = ecg.signals[0], ecg.beats[[8, 15, 22]]
    assert WaveDelineator(360).blocked_p_waves(x[None])[0].empty
    for beat in dropped:
        x[beat - 22 : beat + 190] = np.linspace(x[beat - 22], x[beat + 190], 212)
    found = WaveDelineator(360).blocked_p_waves(x[None])[0]
    assert list(found) == ["p_on", "p_peak", "p_off"]
    assert len(found) == 3
    assert (dropped - found.p_peak.to_numpy(int)) / 360 == pytest.approx(0.16, abs=0.08)


def test_two_to_one_block_on_a_real_record(real):
    data = real("mitdb", window=60, records="231", lead=0)
    blocked = [set(own) == {"BII"} for own in data.rhythms]
    found = WaveDelineator(360).blocked_p_waves(data.X[blocked])
    assert sum(map(len, found)) > 0.6 * sum(map(len, data.beats[blocked]))


def test_leads_give_one_set_of_borders_despite_a_dead_one():
    ecg = simulate_ecg(20, 360, n_leads=3, random_state=2)
    alone, X = WaveDelineator(360).predict(ecg.signals[1:2])[0], ecg.signals.copy()
    X[0] = 0
    together = WaveDelineator(360, combine_leads=True).predict(X[None])
    assert together.shape == (1,)
    errors = border_errors([alone], together, 360).loc[EDGES]
    assert errors.found.min() > 0.9
    assert errors["mean"].abs().max() < 0.03


def test_a_shrunken_qrs_is_no_blocked_p_wave(real):
    x = real("mitdb", records=(205,), lead=0).X[:, 151_200:172_800]
    assert WaveDelineator(360).blocked_p_waves(x)[0].empty
