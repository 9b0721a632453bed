"""The formats of devices and hospitals."""

import sys
import tracemalloc
import warnings

import mne
import numpy as np
import pydicom
import pytest
import wfdb
from numpy.testing import assert_allclose
from pydicom.data import get_testdata_file

import skecg
from skecg import io
from skecg.cli import main
from skecg.datasets import get_data_home
from tests.io import device_files as made

WRITERS = {
    "a.ecg": (made.ishne, ["II", "V5"]),
    "a.atc": (made.atc, ["I", "II"]),
    "hl7.xml": (made.hl7, ["II", "aVF"]),
    "muse.xml": (made.muse, ["I", "II", "III", "aVR", "aVL", "aVF"]),
    "sierra.xml": (made.sierra, ["I", "II"]),
}
DICOM = get_testdata_file("waveform_ecg.dcm", download=False)
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def quiet(path, **options):
    with warnings.catch_warnings(action="ignore", category=io.ReadWarning):
        return io.read(path, **options)


def sample(name):
    if not (path := get_data_home() / name).exists():
        pytest.skip(f"{name} is not under SKECG_DATA")
    return path


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("suffix", [None, "", ".txt", ".edf"])
def test_each_format_is_read_whatever_its_suffix(tmp_path, x, name, suffix):
    write, leads = WRITERS[name]
    path = tmp_path / (name if suffix is None else f"a{suffix}")
    path.write_bytes(write(x, 250))
    recording = io.read(path)
    assert (recording.fs, recording.leads) == (250, leads)
    assert_allclose(recording.signals[:2], x, atol=1e-9)
    assert io.find_recordings(tmp_path) == [path]


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused(tmp_path, x, name):
    (tmp_path / name).write_bytes(WRITERS[name][0](x, 250)[:-900])
    with pytest.raises(io.ReadError, match="cut short"):
        io.read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "fs", "seconds", "n_leads", "span"),
    [
        ("hl7-aecg.xml", 500, 10, 12, 0.72),
        ("philips-sierra.xml", 500, 10.6, 12, 0.385),
        ("ishne.ecg", 128, 60, 3, None),
        ("biopac.acq", 1000, 7.9, 1, 2.23),
        ("kardia.atc", 300, 10, 1, 1.6),
    ],
)
def test_the_public_samples(name, fs, seconds, n_leads, span):
    recording = quiet(sample(f"formats/{name}"))
    assert (recording.fs, len(recording.leads)) == (fs, n_leads)
    assert recording.duration == pytest.approx(seconds, abs=0.01)
    assert span is None or np.ptp(recording.signals[0]) == pytest.approx(span, rel=0.04)
    if n_leads == 12:
        one, two, three = (recording.signals[recording.leads.index(k), :5000] for k in TWELVE[:3])
        assert np.abs(two - one - three).max() < 0.02


def test_dicom_gives_the_rhythm_in_millivolts():
    recording = io.read(DICOM)
    assert (recording.fs, recording.duration, recording.leads) == (1000, 10, TWELVE)
    assert_allclose(recording.signals, pydicom.dcmread(DICOM).waveform_array(0).T / 1000)


def test_dicom_padding_is_a_gap_and_an_image_is_refused(tmp_path):
    dataset = pydicom.dcmread(DICOM)
    group = dataset.WaveformSequence[0]
    group.WaveformData = b"\0\x80" + group.WaveformData[2:]
    group.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    dataset.save_as(tmp_path / "a")
    assert np.argwhere(np.isnan(io.read(tmp_path / "a").signals)).tolist() == [[0, 0]]
    with pytest.raises(io.ReadError, match="without a waveform"):
        io.read(get_testdata_file("CT_small.dcm", download=False))


def test_dicom_zeros_offsets_and_a_median_beat_without_a_label(tmp_path):
    dataset, plain = pydicom.dcmread(DICOM), io.read(DICOM).signals
    rhythm, median = dataset.WaveformSequence
    rhythm.WaveformData = rhythm.WaveformData[: -24 * 500] + bytes(24 * 500)
    rhythm.add_new("WaveformPaddingValue", "OW", bytes(2))
    rhythm.ChannelDefinitionSequence[0].ChannelOffset = 2.5
    del median.MultiplexGroupLabel
    median.WaveformOriginality = "ORIGINAL"
    dataset.save_as(tmp_path / "a")
    recording = quiet(tmp_path / "a")
    assert (recording.leads, recording.duration) == (TWELVE, 12.5)
    assert (plain[1, :9480] == 0).any()
    assert_allclose(recording.signals[1:, :9480], plain[1:, :9480])
    assert_allclose(recording.signals[0, 2500:11_980], plain[0, :9480])
    assert np.isnan(recording.signals[1:, 9500:]).all()


def test_a_calibration_pulse_is_left_out(tmp_path, x):
    pulse = np.tile(np.repeat([0.0, 1, 0], [25, 50, 25]), (2, 1))
    (tmp_path / "a.xml").write_bytes(made.sierra(np.hstack([x, pulse]), 250))
    with pytest.warns(io.ReadWarning, match="calibration pulse in its last 0.4 s"):
        assert_allclose(io.read(tmp_path / "a.xml").signals, x, atol=1e-9)


def test_muse_derives_the_limb_leads(tmp_path, x):
    (tmp_path / "a.xml").write_bytes(made.muse(x, 250))
    one, two, three, avr, avl, avf = io.read(tmp_path / "a.xml").signals
    assert_allclose(
        [three, avr, avl, avf],
        [two - one, -(one + two) / 2, (one - three) / 2, (two + three) / 2],
        atol=1e-9,
    )


def test_strips_keep_their_times(tmp_path, x):
    (tmp_path / "a.xml").write_bytes(made.hl7(x, 250, ("20240101090000", "20240101090010")))
    with pytest.warns(io.ReadWarning, match="became gaps"):
        signals = io.read(tmp_path / "a.xml").signals
    assert_allclose(signals, np.hstack([x, np.full((2, 500), np.nan), x]), atol=1e-9)


def test_ishne_is_read_lazily_and_a_lead_fault_is_a_gap(tmp_path, x):
    long = np.tile(x, 500)
    long[1, 5] = np.nan
    (tmp_path / "a.ecg").write_bytes(made.ishne(long, 250, claimed=long.size))
    tracemalloc.start()
    first = io.read(tmp_path / "a.ecg", preload=False).signals[:, :2000]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < long.size
    assert_allclose(first, long[:, :2000], atol=1e-9)


def test_a_wrong_checksum_is_noticed(tmp_path, x):
    data = bytearray(made.atc(x, 250))
    data[-100] ^= 1
    (tmp_path / "a.atc").write_bytes(data)
    with pytest.raises(io.ReadError, match="checksum"):
        io.read(tmp_path / "a.atc")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"aaaaaaaa"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_never_expanded(tmp_path, entity, encoding):
    text = f"<!DOCTYPE RestingECG [<!ENTITY a {entity}>]><RestingECG>&a;</RestingECG>"
    (tmp_path / "a.xml").write_text(text, encoding)
    with pytest.raises(io.ReadError, match="never expands"):
        io.read(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (bytes(16) + b"SCPECG" + bytes(99), "SCP-ECG"),
        (b"%PDF-1.7\n1 2\n", "a PDF"),
        (b"PK\3\4" + bytes(99), "a ZIP archive"),
        (b'<?xml version="1.0"?>\n<CardiologyXML>\n1,2\n</CardiologyXML>', "GE CardioSoft"),
        (b"<notes>\n<a>1,2</a>\n</notes>", "XML with the root <notes>"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, data, name):
    (tmp_path / "a.ecg").write_bytes(data)
    with pytest.raises(io.ReadError, match=f"It is {name}"):
        io.read(tmp_path / "a.ecg")


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ImportError, match=r'pip install "skecg\[formats\]"') as caught:
        io.read(DICOM)
    assert isinstance(caught.value, io.ReadError)


def test_no_name_or_birth_date_reaches_an_output(tmp_path, x, capsys):
    (folder := tmp_path / "in").mkdir()
    for name, (write, _) in WRITERS.items():
        (folder / name).write_bytes(write(x, 250))
    (folder / "broken.xml").write_bytes(made.muse(x, 250)[:400])
    assert main(["denoise", str(folder), "-o", str(tmp_path / "out"), "--format", "edf"]) == 1
    outputs = [
        path.read_bytes()[:2000] for path in (tmp_path / "out").rglob("*.*") if path.is_file()
    ]
    for text in [*outputs, "".join(capsys.readouterr()).encode()]:
        assert made.PATIENT.encode() not in text
        assert made.BIRTH.encode() not in text


def test_an_mne_raw_is_taken_as_it_is(x):
    info = mne.create_info(["Cz", "heart", "STI"], 250, ["eeg", "ecg", "stim"])
    raw = mne.io.RawArray(np.vstack([x[::-1] / 1000, 0 * x[0]]), info, verbose="error")
    with pytest.warns(io.ReadWarning, match="Cz, STI"):
        recording = io.read(raw)
    assert recording.leads == ["heart"]
    assert_allclose(recording.signals, x[:1])
    assert skecg.analyze(raw.pick("ecg")).leads == ["heart"]


@pytest.mark.parametrize("options", [{}, {"physical": False}, {"smooth_frames": False}])
def test_a_wfdb_record_is_taken_as_it_is(tmp_path, x, options):
    io.write(tmp_path / "a.hea", io.Recording(x, 250, ["I", "II"]))
    record = wfdb.rdrecord(tmp_path / "a", **options)
    assert_allclose(io.read(record).signals, x, atol=1e-9)
    assert io.assess_recording(record).leads.index.tolist() == ["I", "II"]
    with pytest.raises(io.ReadError, match="without samples"):
        io.read(wfdb.rdheader(str(tmp_path / "a")))


@pytest.mark.skipif(not hasattr(wfdb, "RecordData"), reason="It came with wfdb 6.")
@pytest.mark.parametrize("layout", ["uniform", "expanded"])
@pytest.mark.parametrize("kind", ["physical", "digital"])
def test_what_wfdb_read_record_gives_is_taken_too(tmp_path, x, layout, kind):
    x = np.where(np.arange(x.shape[1]) // 50 == 3, np.nan, x)
    io.write(tmp_path / "a.hea", io.Recording(x, 250, ["I", "II"]))
    recording = io.read(record := wfdb.read_record(tmp_path / "a", layout=layout, kind=kind))
    assert skecg.analyze(record).leads == ["I", "II"]
    assert recording.leads == ["I", "II"] and recording.fs == 250
    assert_allclose(recording.signals, x, atol=1e-9)
