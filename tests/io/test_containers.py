"""Scales, people, pauses and parts in binary files."""

import datetime
import gzip
import shutil

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pyarrow as pa
import pybv
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet
from scipy.io import savemat, wavfile

import skecg
from skecg import io
from skecg.datasets import get_data_home, simulate_ecg
from tests.io import device_files as made
from tests.io.test_devices import DICOM
from tests.io.test_laboratory_files import SECONDS, assert_holds, save_arrays, workbook, xdf

pytestmark = pytest.mark.filterwarnings("ignore::skecg.io.ReadWarning")


def test_xdf_applies_each_channel_s_factor(tmp_path, x):
    data = xdf(
        [("Amp", "ECG", ["I", "II"], 1000 * x / [[0.1], [0.5]], SECONDS)], factors=[0.1, 0.5]
    )
    (tmp_path / "a.xdf").write_bytes(data)
    assert_holds(io.read(tmp_path / "a.xdf"), x, atol=1e-6)


@pytest.mark.parametrize("jitter", [0, 0.003])
@pytest.mark.parametrize("fs", [244.0, 250.7, 256.0, 500.0])
def test_xdf_has_the_rate_of_its_stamps(tmp_path, x, fs, jitter):
    times = 9000 + np.arange(20_000) / fs + np.random.RandomState(0).uniform(0, jitter, 20_000)
    data = xdf([("Amp", "ECG", ["I", "II"], 1000 * np.tile(x, 10), np.sort(times))])
    (tmp_path / "a.xdf").write_bytes(data)
    recording = io.read(tmp_path / "a.xdf", default_fs=250)
    assert recording.fs == pytest.approx(fs, rel=1e-4)
    assert_allclose(recording.signals, np.tile(x, 10), atol=1e-6)


@pytest.mark.parametrize("marker", ["_FillValue", "missing_value", None])
def test_hdf5_arrays_each_have_their_scale_and_their_gaps(tmp_path, x, marker):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, lead, step in zip(["I", "II"], x, [0.001, 0.0005], strict=True):
            counts = np.rint((lead - 2) / step).astype("i2")
            counts[300:400] = -32_768
            array = file.create_dataset(name, data=counts, fillvalue=None if marker else -32_768)
            array.attrs.update({"scale_factor": step, "add_offset": 2.0, "units": "mV"})
            array.attrs.update({marker: np.int16(-32_768)} if marker else {})
        file["time"] = np.arange(2000)
        file["time"].attrs.update({"scale_factor": 4.0, "units": "milliseconds since 2024-01-01"})
    assert_holds(
        io.read(tmp_path / "a.h5"), np.where((SECONDS >= 1.2) & (SECONDS < 1.6), np.nan, x)
    )


@pytest.mark.parametrize("limit", [{"valid_range": [-9000, 9000]}, {"valid_min": -9000}])
def test_hdf5_values_outside_the_valid_range_are_gaps(tmp_path, x, limit):
    counts, expected = np.rint(1000 * x[0]).astype("i2"), x[:1].copy()
    counts[300:400], expected[0, 300:400] = -32_768, np.nan
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ecg"] = counts
        file["ecg"].attrs.update({"fs": 250, "scale_factor": 0.001, "units": "mV", **limit})
    assert_holds(io.read(tmp_path / "a.h5"), expected, ["ecg"])


@pytest.mark.parametrize("step", ["resolution", "sensitivity", "calibration"])
def test_counts_beside_a_step_are_not_taken_for_the_unit(tmp_path, x, step):
    arrays = {"ecg": np.rint(1000 * x[0]), "fs": 250, "units": "uV", step: 2.0}
    path = save_arrays(tmp_path / "a.h5", arrays)
    with pytest.raises(io.ReadError, match="--units"):
        io.read(path)
    assert_holds(io.read(path, units=0.001), x[:1], ["ecg"])


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
def test_a_scale_beside_an_array_is_for_whole_numbers(tmp_path, x, name):
    settings = {"fs": 250, "units": "mV", "scale_factor": 0.001, "missing_value": -9999}
    counts, expected = np.rint(1000 * x[:1]), x[:1].copy()
    counts[0, 5], expected[0, 5] = -9999, np.nan
    path = save_arrays(tmp_path / name, {"ecg": counts, **settings})
    assert_holds(io.read(path), expected, ["ecg"])
    assert_holds(io.read(save_arrays(path, {"ecg": x[0], **settings})), x[:1], ["ecg"])
    save_arrays(path, {"ecg": np.rint(1000 * x[0]), "fs": 250, "units": "mV", "scale": 1000})
    with pytest.raises(io.ReadError, match="--units"):
        io.read(path)
    assert_holds(io.read(path, units=0.001), x[:1], ["ecg"])


@pytest.mark.parametrize(
    "keys", [("P1/ecg", "P2/ecg"), ("P1/I", "P2/II"), ("ecg/P1", "ecg/P2"), ("100", "101")]
)
def test_arrays_of_two_people_are_not_leads_of_one_heart(tmp_path, x, keys):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.update(zip(keys, x, strict=True))
        file.attrs["fs"] = 250
    with pytest.raises(io.ReadError, match=rf"{keys[0]}.*{keys[1]}.*leads=".replace("/", ".")):
        io.read(path)
    assert_allclose(io.read(path, leads=[keys[1]]).signals, x[1:])
    assert_allclose(io.read(path, leads=keys).signals, x)


def test_a_named_group_has_its_own_leads_and_times(tmp_path, x):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"P1/I": x[1], "P1/II": x[0], "P1/time": SECONDS / 2})
        file.update({"P2/I": x[0], "P2/II": x[1], "P2/time": SECONDS})
    assert_holds(io.read(tmp_path / "a.h5", leads=["P2"]), x)


@pytest.mark.parametrize("clipped", [False, True])
def test_an_open_signals_counter_may_outgrow_16_bits(tmp_path, x, clipped):
    counts = np.rint((np.tile(x[0], 35) * 1019 / 3000 + 0.5) * 2**16)[:, None]
    rows = np.arange(len(counts))[:, None]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:07:80")
        device.attrs.update({"device": "biosignalsplux", "resolution": [16], "sampling rate": 250})
        device["raw/channel_1"] = counts.astype("u2")
        device["raw/channel_1"].attrs.update({"sensor": "ECG", "label": "CH1"})
        device.create_dataset("raw/nSeq", data=rows if clipped else rows % 2**16, dtype="u2")
    assert_holds(io.read(tmp_path / "a.h5"), np.tile(x[:1], 35), ["ECG CH1"], atol=1e-4)


def test_a_wav_file_of_floats_has_no_millivolts(tmp_path, x):
    wavfile.write(path := tmp_path / "a.wav", 250, (x[0] / 4).astype("f4"))
    with pytest.raises(io.ReadError, match="--units"):
        io.read(path)
    assert not io.read(path, units="any").calibrated
    assert_holds(io.read(path, units=4), x[:1], ["lead 1"], atol=1e-6)


@pytest.fixture(scope="module")
def joined():
    """A steady heart, of which 0.2 s between two beats is cut out; and the sample of the cut."""
    signal = simulate_ecg(30, 250, random_state=1).signals.ravel()
    cut = int(skecg.find_r_peaks(signal, 250)[15]) + 105
    return np.delete(signal, np.s_[cut : cut + 50])[None], cut


def assert_no_interval_spans(recording, cut):
    beats = skecg.analyze(recording).beats
    after = beats[beats["sample"] > cut]
    assert np.isnan(after["rr"].iloc[0])
    assert after["rr"].iloc[2:-1].notna().all()


def brainvision(folder, signal, markers=""):
    pybv.write_brainvision(
        data=signal / 1000, sfreq=250, ch_names=["ECG"], fname_base="a", folder_out=folder
    )
    with (folder / "a.vmrk").open("a") as file:
        file.write(markers)
    return folder / "a.vhdr"


@pytest.mark.parametrize("dated", [False, True])
def test_a_brainvision_pause_is_a_gap_of_its_length(tmp_path, joined, dated):
    signal, cut = joined
    start = datetime.datetime(2024, 3, 1, 23, 59, 50)
    markers = [
        f"Mk{k}=New Segment,,{at + 1},1,0" + f",{date:%Y%m%d%H%M%S%f}" * dated + "\n"
        for k, at, date in ((1, 0, start), (2, cut, start + datetime.timedelta(0, cut / 250 + 7)))
    ]
    recording = io.read(path := brainvision(tmp_path, signal, "".join(markers)))
    expected = np.insert(signal, [cut] * (1750 if dated else 250), np.nan, axis=1)
    assert_holds(recording, expected, ["ECG"], atol=1e-4)
    assert_no_interval_spans(recording, cut)
    assert_no_interval_spans(io.read(mne.io.read_raw(path, verbose="error")), cut)


def raw_of(signal):
    return mne.io.RawArray(signal / 1000, mne.create_info(["ECG"], 250, "ecg"), verbose="error")


def eeglab(path, signal, cut, data=None):
    (1000 * signal.T).astype("<f4").tofile(path.with_name(data or "unused"))
    events = np.array(
        [("boundary", cut + 0.5, 50.0)], [(k, "O") for k in ("type", "latency", "duration")]
    )
    content = {"data": data or 1000 * signal, "srate": 250.0, "trials": 1, "xmin": 0.0}
    content |= {"nbchan": 1, "pnts": signal.shape[1], "event": events}
    savemat(path, {"EEG": content | {"chanlocs": np.array([("ECG",)], [("labels", "O")])}})
    return path


@pytest.mark.parametrize("kind", ["object", "fif", "edf", "set", "fdt"])
def test_no_interval_spans_a_join(tmp_path, joined, kind):
    signal, cut = joined
    source = mne.concatenate_raws([raw_of(signal[:, :cut]), raw_of(signal[:, cut:])])
    if kind == "fif":
        source.save(source := tmp_path / "a_raw.fif", verbose="error")
    elif kind == "edf":
        lead = edfio.EdfSignal(signal[0, :7000], 250, label="ECG", physical_dimension="mV")
        marks = [edfio.EdfAnnotation(cut / 250, None, "boundary")]
        edfio.Edf([lead], annotations=marks).write(source := tmp_path / "a.edf")
    elif kind != "object":
        source = eeglab(tmp_path / "a.set", signal, cut, "a.fdt" if kind == "fdt" else None)
    recording = io.read(source)
    gap = np.flatnonzero(np.isnan(recording.signals[0]))
    assert (len(gap), gap[25]) == pytest.approx((50, cut), abs=1)
    assert_allclose(recording.signals[:, cut + 30 : 7000], signal[:, cut + 30 : 7000], atol=1e-3)
    assert_no_interval_spans(recording, cut)


def test_an_old_biopac_file_s_second_segment_is_named():
    if not (path := get_data_home() / "formats" / "biopac.acq").exists():
        pytest.skip("formats is not under SKECG_DATA")
    assert sum("3.881 s is named as a new segment" in note for note in io.read(path).notes) == 1


MILLISECONDS = 32_400_000 + 4 * np.arange(2000, dtype="i4")
CLOCK = [f"09:00:{second:06.3f}" for second in SECONDS]


@pytest.mark.parametrize(
    "times",
    [
        pa.array(MILLISECONDS, pa.time32("ms")),
        pa.array(1000 * MILLISECONDS.astype("i8"), pa.time64("us")),
        pa.array(CLOCK, pa.string_view()),
        pa.array(CLOCK).dictionary_encode(),
        pa.array(CLOCK, pa.large_string()),
    ],
    ids=lambda times: str(times.type)[:12],
)
@pytest.mark.parametrize("encoding", [None, "DELTA_BYTE_ARRAY"])
def test_parquet_s_kinds_of_times(tmp_path, x, times, encoding):
    if times.type == pa.string_view():
        pytest.importorskip("pyarrow", "21", reason="An older one may not write such a column.")
    table = pa.table({"time": times, "I": x[0], "II": x[1], "more": [[1]] * 2000})
    options = {"use_dictionary": False, "column_encoding": {"time": encoding}}
    by_prefix = encoding and str(times.type).endswith(("string", "view"))
    parquet.write_table(table, tmp_path / "a.parquet", **options if by_prefix else {})
    assert_holds(io.read(tmp_path / "a.parquet"), x)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(0, 8000, 4, name="time_ms"),
        pd.Index(SECONDS),
        pd.to_timedelta(4 * np.arange(2000), "ms"),
        pd.date_range("2024", periods=2000, freq="4ms", tz="Europe/Berlin"),
        pd.Index(pd.date_range("2024", periods=2000, freq="4ms").time),
    ],
    ids=lambda index: str(index.dtype),
)
def test_parquet_s_index_gives_the_times(tmp_path, x, index):
    pd.DataFrame({"I": x[0], "II": x[1]}, index).to_parquet(tmp_path / "a.parquet")
    assert_holds(io.read(tmp_path / "a.parquet"), x)


@pytest.mark.parametrize("kind", [str, "category"])
@pytest.mark.parametrize("order", ["time", "lead"])
def test_a_long_parquet_table_is_not_one_lead(tmp_path, x, kind, order):
    table = pd.DataFrame({"time": SECONDS, "I": x[0], "II": x[1]})
    table = table.melt("time", var_name="lead", value_name="ecg").astype({"lead": kind})
    table.sort_values(order, kind="stable").to_parquet(tmp_path / "a.parquet", index=False)
    with pytest.raises(io.ReadError, match=r"long table.*'lead'"):
        io.read(tmp_path / "a.parquet")


def gzipped(path):
    packed = path.with_name(f"{path.name}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


WRITERS = {
    "a.npy": lambda path, x: np.save(path, x),
    "a.npz": lambda path, x: np.savez(path, ecg=x),
    "a.h5": lambda path, x: save_arrays(path, {"ecg": x}),
    "a.mat": lambda path, x: savemat(path, {"ecg": x}),
    "four.mat": lambda path, x: savemat(path, {"ecg": x}, format="4"),
    "a.wav": lambda path, x: wavfile.write(path, 250, x.T),
    "a.xdf": lambda path, x: path.write_bytes(xdf([("a", "ECG", "12", 1000 * x, SECONDS)])),
    "a.xlsx": lambda path, x: workbook(path, {"ECG": x.T.tolist()}),
    "a.parquet": lambda path, x: pd.DataFrame(x.T, columns=["I", "II"]).to_parquet(path),
    "a.ecg": lambda path, x: path.write_bytes(made.ishne(x, 250)),
    "a_raw.fif": lambda path, x: raw_of(x[:1]).save(path, verbose="error"),
    "a.dcm": lambda path, x: shutil.copyfile(DICOM, path),
    "rows.csv": lambda path, x: np.savetxt(path, x, "%.3f", ","),
    **dict.fromkeys(["biopac.acq", "hl7-aecg.xml", "kardia.atc", "biosignalsplux.h5"]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_gzipped_file_is_the_same_recording(tmp_path, x, name):
    if WRITERS[name]:
        WRITERS[name](tmp_path / name, x)
    elif (sample := get_data_home() / "formats" / name).exists():
        shutil.copyfile(sample, tmp_path / name)
    else:
        pytest.skip("formats is not under SKECG_DATA")
    plain = io.read(tmp_path / name, 250, "mV")
    packed = io.read(gzipped(tmp_path / name), 250, "mV")
    assert (packed.fs, packed.leads) == (plain.fs, plain.leads)
    assert_array_equal(packed.signals, plain.signals)


@pytest.mark.parametrize("name", ["b.hea", "b.dat", "a.vhdr", "a.eeg", "c.set", "d.gdf"])
def test_formats_that_cannot_be_gzipped_say_so(tmp_path, x, name):
    io.write(tmp_path / "b.hea", io.Recording(x, 250, ["I", "II"]))
    brainvision(tmp_path, x[:1]), eeglab(tmp_path / "c.set", x[:1], 99)
    (tmp_path / "d.gdf").write_bytes(b"GDF 2.20")
    with pytest.raises(io.ReadError, match="Unpack it"):
        io.read(gzipped(tmp_path / name))


@pytest.mark.parametrize(("name", "naming"), [("a_raw.fif", "neuromag"), ("sub-1_meg.fif", "bids")])
def test_a_split_fif_file_is_one_recording(tmp_path, x, name, naming):
    long = np.tile(x[:1], 300)
    parts = raw_of(long).save(
        tmp_path / name, split_size="2MB", split_naming=naming, verbose="error"
    )
    others = [tmp_path / "x.fif", tmp_path / "x-1.fif"]
    for path in others:
        raw_of(x[:1]).save(path, verbose="error")
    assert len(parts) == 3
    assert io.survey(tmp_path) == (sorted([parts[0], *others]), [])
    assert [io.files_behind(part) for part in parts] == [parts] * 3
    assert io.files_behind(others[1]) == others[1:]
    assert_holds(io.read(parts[0]), long, ["ECG"], atol=1e-6)
    parts[2].unlink()
    with pytest.raises(io.ReadError, match="all its parts"):
        io.read(parts[0])


def test_the_files_behind_a_recording(tmp_path, x):
    brainvision(tmp_path, x[:1]).rename(tmp_path / "renamed.vhdr")
    (tmp_path / "a.vmrk").rename(tmp_path / "renamed.vmrk")
    eeglab(tmp_path / "e.set", x[:1], 99, "old.fdt")
    for name in ("s1", "s2"):
        wfdb.wrsamp(name, 250, ["mV"], ["II"], x[:1].T.copy(), fmt=["16"], write_dir=tmp_path)
    (tmp_path / "m.hea").write_text("m/2 1 250 4000\ns1 2000\ns2 2000\n")
    for lock in ("~$book.xlsx", ".~lock.book.xlsx#"):
        (tmp_path / lock).write_bytes(b"\x08Jane Roe")
    found = io.survey(tmp_path)
    assert not found.others
    assert [[part.name for part in io.files_behind(path)] for path in found.recordings] == [
        ["e.set", "old.fdt"],
        ["m.hea", "s1.hea", "s2.hea", "s1.dat", "s2.dat"],
        ["renamed.vhdr", "a.eeg", "renamed.vmrk"],
    ]
