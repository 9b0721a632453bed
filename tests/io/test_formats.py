import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from skecg.io import ReadError, Recording, find_recordings, read, write

pytestmark = pytest.mark.filterwarnings("ignore::skecg.io.ReadWarning")


def save_wfdb(folder, name, x, names=("I", "II"), unit="mV", gain=1000, fmt="16"):
    n = len(x)
    wfdb.wrsamp(name, 250, [unit] * n, list(names), x.T, fmt=[fmt] * n, adc_gain=[gain] * n,
                baseline=[0] * n, write_dir=str(folder))  # fmt: skip
    return folder / f"{name}.hea"


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
@pytest.mark.parametrize(
    ("fs", "n", "offset"), [(250, 2000, 0), (360, 1999, 0), (130.02, 1777, 40)]
)
def test_what_is_written_is_read_back(tmp_path, x, suffix, fs, n, offset):
    signals, path = x[:, :n] + offset, tmp_path / f"out{suffix}"
    signals[1, 100:333] = signals[0, 0] = np.nan
    write(path, Recording(signals, fs, ["I", "V 5 ECG"]))
    back = read(path)
    assert back.fs == pytest.approx(fs, rel=1e-7)
    assert back.leads == ["I", "V 5 ECG"]
    assert_allclose(back.signals, signals, atol=7e-4, rtol=0)
    assert_array_equal(read(path, preload=False).signals[:, 301:777], back.signals[:, 301:777])
    if suffix == ".hea":
        record = wfdb.rdrecord(str(tmp_path / "out"))
        assert (record.fs, record.units) == (fs, ["mV", "mV"])
        assert_allclose(record.p_signal.T, signals, atol=7e-4, rtol=0)
    if suffix == ".edf":
        edf = edfio.read_edf(path)
        assert_allclose([s.data[:n] for s in edf.signals], np.nan_to_num(signals), atol=7e-4)
        assert sum(a.text.startswith("BAD_gap") for a in edf.annotations) == 2


def test_a_failed_write_leaves_the_old_file(tmp_path, x):
    write(tmp_path / "a.hea", Recording(x, 250, ["I", "II"]))
    with pytest.raises(ValueError, match="infinity"):
        write(tmp_path / "a.hea", Recording(x + np.inf, 250, ["I", "II"]))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.dat", "a.hea"]
    assert_allclose(read(tmp_path / "a").signals, x)


@pytest.mark.parametrize("fmt", ["16", "212", "24", "516"])
def test_wfdb_formats_by_any_name(tmp_path, x, fmt):
    save_wfdb(tmp_path, "r", x, fmt=fmt)
    for name in ("r", "r.hea", "r.dat"):
        assert_allclose(read(tmp_path / name).signals, x)
    assert_allclose(read(tmp_path / "r", preload=False).signals[1, 7:1001], x[1, 7:1001])


def test_wfdb_headers_that_wfdb_would_misread(tmp_path, x):
    header = save_wfdb(tmp_path, "r", x * 1000, unit="uV", gain=1)
    edit(header, b"uV", "µV".encode())
    assert_allclose(read(header).signals, x)
    edit(header, "1(0)/µV".encode(), b"0")
    assert_allclose(read(header).signals, 1000 * x / 200)
    assert_allclose(read(header, units="uV").signals, x)
    edit(header, b"r 2 250 2000", b"r 2")
    with pytest.raises(ReadError, match="--fs"):
        read(header, units="uV")
    assert_allclose(read(header, 250, "uV").signals, x)


@pytest.mark.parametrize(
    ("first_line", "message"),
    [
        (b"r 2 250 2500", "cut short: it holds 2000 of the 2500"),
        (b"r 2 250 99999999999999", "claims .* days"),
        (b"r 99999 250 2000", "99999 channels"),
        (b"r 2 9000000 2000", "rate comes to"),
        (b"r 2 -250 2000", "WFDB header"),
        (b"r 3 250 2000", "one line a signal"),
    ],
)
def test_wfdb_claims_are_checked(tmp_path, x, first_line, message):
    edit(save_wfdb(tmp_path, "r", x), b"r 2 250 2000", first_line)
    with pytest.raises(ReadError, match=message):
        read(tmp_path / "r")


def test_wfdb_segments_with_a_gap_another_order_and_another_unit(tmp_path, x):
    save_wfdb(tmp_path, "s1", x[:, :500])
    save_wfdb(tmp_path, "s2", 1000 * x[::-1, 800:1500], ("II", "I"), "uV", 1)
    save_wfdb(tmp_path, "s3", x[1:, 1500:], ("II",))
    signal = "~ 0 1000/mV 16 0 0 0 0"
    (tmp_path / "s0.hea").write_text(f"s0 2 250 0\n{signal} I\n{signal} II\n")
    (tmp_path / "m.hea").write_text("m/5 2 250 2000\ns0 0\ns1 500\n~ 300\ns2 700\ns3 500\n")
    expected = x.copy()
    expected[:, 500:800] = expected[0, 1500:] = np.nan
    assert_allclose(read(tmp_path / "m").signals, expected)
    assert find_recordings(tmp_path) == [tmp_path / "m.hea"]
    (tmp_path / "f.hea").write_text("f/3 2 250 1100\ns1 500\n~ 100\ns1 500\n")
    assert_allclose(read(tmp_path / "f").signals[:, 600:], x[:, :500])


def test_wfdb_mixed_rates_keep_the_fastest(tmp_path):
    wave = np.sin(np.arange(4000) / 500 * 2 * np.pi * 3)
    columns = np.column_stack([wave.reshape(-1, 4), wave[::2].reshape(-1, 2), np.full(1000, 9)])
    np.rint(1000 * columns).astype("<i2").tofile(tmp_path / "r.dat")
    lines = [f"r.dat 16x{k} 1000/{unit} 16 0 0 0 0 {name}" for k, unit, name in
             [(4, "mV", "II"), (2, "mV", "V"), (1, "mmHg", "ABP")]]  # fmt: skip
    (tmp_path / "r.hea").write_text("\n".join(["r 3 125 1000", *lines, ""]))
    recording = read(tmp_path / "r")
    assert (recording.fs, recording.leads) == (500, ["II", "V"])
    assert recording.notes == ["Left out as not ECG: ABP.", "Resampled to 500 Hz: V."]
    assert_allclose(recording.signals[:, 20:-20], [wave[20:-20]] * 2, atol=2e-3)
    lazy = read(tmp_path / "r", preload=False).signals
    assert_allclose(lazy[:, 1001:1503], recording.signals[:, 1001:1503], atol=1e-4)


def save_edf(path, x, bdf=False):
    signal, kind = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(x[1, ::2] * 50, 125, label="EEG C3-A2", physical_dimension="uV"),
        signal(
            x[0] * 1000, 250, label="EKG", physical_dimension="uV", physical_range=(-4000, 4000)
        ),
    ]
    patient = edfio.Patient(name="Jane_Roe")
    kind(signals, patient=patient, annotations=[edfio.EdfAnnotation(1, None, "lights")]).write(path)
    return path


@pytest.mark.parametrize("suffix", ["edf", "bdf", "EDF"])
def test_edf_gives_the_ecg_only(tmp_path, x, suffix):
    recording = read(save_edf(tmp_path / f"night.{suffix}", x, suffix == "bdf"))
    assert (recording.fs, recording.leads) == (250, ["EKG"])
    assert_allclose(recording.signals, x[:1], atol=1e-4)
    assert "EEG C3-A2" in recording.notes[0]


def test_a_pause_in_edf_is_a_gap(tmp_path, x):
    path = save_edf(tmp_path / "a.edf", x)
    for old, new in [
        (b"EDF+C", b"EDF+D"),
        (b"+7\x14\x14", b"+9\x14\x14"),
        (b"+6\x14\x14", b"+8\x14\x14"),
    ]:
        edit(path, old, new)
    expected = np.r_[x[0, :1500], np.full(500, np.nan), x[0, 1500:]]
    assert_allclose(read(path).signals[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-100], "cut short"),
        (lambda data: data[:300], "header is cut short"),
        (lambda data: data[:236] + b"99999999" + data[244:], "claims .* days"),
        (lambda data: data[:252] + b"9999" + data[256:], "9999 channels"),
        (lambda data: data.replace(b"-4000   ", b"4000    "), "no valid physical"),
        (lambda data: b"Jane Roe," * 99, "no number for the count"),
    ],
)
def test_damaged_edf_is_refused(tmp_path, x, change, message):
    path = save_edf(tmp_path / "a.edf", x)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ReadError, match=message) as error:
        read(path)
    assert "Roe" not in str(error.value)


def test_npy(tmp_path, x):
    path = tmp_path / "a.npy"
    for array, expected in [(x, x), (x.T, x), (x[0].astype(">f8"), x[:1])]:
        np.save(path, array)
        assert_allclose(read(path, 250, "mV").signals, expected)
    np.save(path, np.vstack([np.arange(2000) / 250, x]))
    assert read(path).fs == 250
    for array, message in [(np.array([{}]), "plain NumPy"), (np.ones((3, 4, 50)), "one recording")]:
        np.save(path, array)
        with pytest.raises(ReadError, match=message):
            read(path, 250)
    np.save(path, x)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ReadError, match="cut short"):
        read(path, 250)


def test_mat(tmp_path, x):
    path = tmp_path / "a.mat"
    for variables in [
        {"ecg": x.T * 1000, "Fs": 250, "units": "uV", "leads": ["I", "II"], "resp": x[0]},
        {"rec": {"data": x, "sampling_rate": 250.0, "labels": np.array(["I", "II"], object)}},
        {"I": x[0], "II": x[1], "t": np.arange(2000) / 250},
    ]:
        savemat(path, variables)
        recording = read(path)
        assert (recording.fs, recording.leads) == (250, ["I", "II"])
        assert_allclose(recording.signals, x)
    savemat(path, {"a": x, "b": x[0], "fs": 250})
    with pytest.raises(ReadError, match="unclear which array"):
        read(path)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(ReadError, match="cut short"):
        read(path)
