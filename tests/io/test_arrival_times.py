"""Time columns that hold when a sample or a packet arrived."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg.datasets import get_data_home, simulate_ecg
from skecg.io import ReadError, ReadWarning, read

pytestmark = pytest.mark.filterwarnings("ignore::skecg.io.ReadWarning")


@pytest.fixture
def load(tmp_path):
    def load(times, values, titles="timestamp [ms],ecg [mV]", **options):
        rows = [f"{time},{value}" for time, value in zip(times, values, strict=True)]
        (tmp_path / "a.csv").write_text("\n".join([titles, *rows]) + "\n")
        return read(tmp_path / "a.csv", **options)

    return load


def stamps(rng, kind, fs, size, n_packets):
    """In milliseconds, for each sample."""
    sample = np.arange(size * n_packets)
    packet, before_last = sample // size, (size - 1 - sample % size) / fs
    sent = (np.arange(n_packets) + 1) * size / fs
    arrived = np.maximum.accumulate(sent + rng.exponential(0.008, n_packets))
    seconds = {
        "one a packet": arrived[packet],
        "written row by row": arrived[packet] + sample % size * 1e-4,
        "dated back": arrived[packet] - before_last,
        "by connection interval": np.ceil(arrived / 0.03)[packet] * 0.03,
        "each sample": np.maximum.accumulate(sample / fs + rng.exponential(0.001, len(sample))),
    }[kind]
    return np.rint(1000 * seconds).astype(int) + 1_700_000_000_000


KINDS = [
    "one a packet",
    "written row by row",
    "dated back",
    "by connection interval",
    "each sample",
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("fs", "size"), [(130, 73), (250, 50), (512, 64)])
@pytest.mark.parametrize("loss", [0, 0.04])
def test_a_lost_packet_is_a_gap_of_its_length_and_jitter_is_none(load, kind, fs, size, loss):
    rng, n_packets = np.random.RandomState(fs), 40 * fs // size
    times, x = stamps(rng, kind, fs, size, n_packets), rng.normal(size=size * n_packets).round(3)
    lost = np.repeat(np.pad(rng.rand(n_packets - 6) < loss, 3), size)
    recording = load(times[~lost], x[~lost])
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    assert_array_equal(recording.signals[0], np.where(lost, np.nan, x))


@pytest.mark.parametrize("stamped", [0, 25])
def test_a_packet_may_have_its_time_in_one_row_only(load, stamped):
    rows = np.delete(np.arange(2600), np.s_[520:546])
    times = [200 * (k // 26) if k % 26 == stamped else "" for k in rows]
    recording = load(times, np.sin(rows).round(3))
    assert recording.fs == 130
    assert np.flatnonzero(np.isnan(recording.signals[0])).tolist() == list(range(520, 546))


def test_a_stall_that_is_made_up_for_loses_nothing(load, x):
    times = 4 * np.arange(2000)
    times[600:1100] = times[1100]
    recording = load(times, x[0])
    assert recording.fs == 250
    assert_array_equal(recording.signals, x[:1])


def test_a_loss_within_a_whole_second_takes_that_second_with_it(load):
    rows = np.delete(np.arange(7500), np.s_[2600:2650])
    recording = load(rows // 250, rows / 1e4, "time [s],ecg [mV]")
    known = np.isfinite(signal := recording.signals[0])
    assert np.flatnonzero(~known).tolist() == list(range(2500, 2750))
    assert_allclose(signal[known], np.flatnonzero(known) / 1e4)


def test_a_restart_is_said_and_a_timer_that_runs_over_is_none(load, x):
    with pytest.warns(ReadWarning, match=r"restarts 1 time.*line 1202"):
        signal = load(4 * (np.arange(2000) % 1200), x[0]).signals[0]
    assert_array_equal(signal, np.r_[x[0, :1200], [np.nan] * 250, x[0, 1200:]])
    recording = load((62_000 + 4 * np.arange(2000)) % 65_536, x[0])
    assert (recording.notes, recording.duration) == ([], 8)
    with pytest.raises(ReadError, match=r"do not rise|goes back"):
        load(4 * np.random.RandomState(0).permutation(2000), x[0], "time [s],ecg [mV]")


def test_a_given_rate_wins_over_the_times(load, x):
    rows = np.delete(np.arange(2000), np.s_[500:510])
    with pytest.warns(ReadWarning, match="times give 250 Hz, but the 256 Hz given"):
        recording = load(4 * rows, x[0, rows], fs=256)
    assert (recording.fs, np.isnan(recording.signals).sum()) == (256, 10)
    with pytest.warns(ReadWarning, match="times are not used"):
        assert_array_equal(load([7] * 2000, x[0], fs=250).signals, x[:1])
    assert load(4 * np.arange(2000), x[0], fs=250).notes == []


def test_lost_packets_leave_no_wrong_interval(load):
    rng, ecg = np.random.RandomState(0), simulate_ecg(120, 130, random_state=1)
    lost = np.repeat(np.pad(rng.rand(594) < 0.02, 3), 26)
    times = stamps(rng, "written row by row", 130, 26, 600)
    beats = skecg.analyze(load(times[~lost], ecg.signals[0, ~lost].round(3))).beats
    trusted, true = beats.dropna(subset="rr"), ecg.beats / 130
    nearest = np.abs(trusted["time"].to_numpy()[:, None] - true).argmin(axis=1)
    assert len(trusted) > 0.8 * len(true)
    assert_allclose(trusted["rr"], true[nearest] - true[nearest - 1], atol=0.015)


@pytest.mark.parametrize(
    ("name", "fs", "seconds", "gaps"),
    [
        ("arrival-jitter.csv", 500, 10, []),
        ("one-stamp-a-packet.csv", 130, 10, []),
        ("ragged-rows.csv", 130, 10, []),
        ("lost-packets.csv", 130, 60, [26] * 6),
    ],
)
def test_the_awkward_clocks(name, fs, seconds, gaps):
    if not (path := get_data_home() / "awkward" / name).exists():
        pytest.skip("awkward is not under SKECG_DATA")
    recording = read(path)
    assert (recording.fs, recording.duration, len(recording.leads)) == (fs, seconds, 1)
    edges = np.flatnonzero(np.diff(np.isnan(recording.signals[0])))
    assert (edges[1::2] - edges[::2]).tolist() == gaps
