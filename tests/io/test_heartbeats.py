import numpy as np
import pytest

from skecg.datasets import simulate_ecg, simulate_noise
from skecg.io._heartbeats import shows_heartbeats


@pytest.mark.parametrize("fs", [100, 500])
@pytest.mark.parametrize(
    "options", [{}, {"rhythm": "af"}, {"ectopic_rate": 0.5}, {"heart_rate": 35}], ids=str
)
def test_an_ecg_passes_in_any_rhythm_unit_and_polarity(fs, options):
    x = simulate_ecg(10, fs, **options).signals[0] + 0.02 * simulate_noise("white", 10 * fs, fs)
    assert shows_heartbeats(x, fs)
    assert shows_heartbeats(2048 - 200 * x, fs)


@pytest.mark.parametrize("kind", ["white", "muscle", "motion", "wander", "mains"])
def test_noise_does_not_pass(kind):
    assert not shows_heartbeats(simulate_noise(kind, 2500, 250), 250)


def test_enough_beats_that_are_not_alike_do_not_pass(monkeypatch):
    every_second = np.arange(100, 2500, 250)
    monkeypatch.setattr("skecg.beats.RPeakDetector.find_beats", lambda *_: every_second)
    assert not shows_heartbeats(simulate_noise("muscle", 2500, 250), 250)
