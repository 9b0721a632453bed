"""Real recordings, with what their labels say of each beat's type and rhythm.

Most labels say only what a beat is not: in a strip with ventricular ectopy no beat is paced. So a
label is a set of classes, as bits, and the network is taught to choose within it.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skecg._chain.rhythm import network
from skecg._contract import beat_types
from skecg._dsp.arrays import Array, find_runs
from skecg.beats import RPeakDetector
from skecg.datasets import get_data_home
from skecg.preprocessing import resample
from training.common import cached, load
from training.splits import held_out

N, S, V, PACED, NO_BEAT = (1 << k for k in range(len(beat_types.BEAT_TYPES)))
SINUS, ATRIAL, OTHER = (1 << k for k in (network.SINUS, network.ATRIAL, network.OTHER))
ANY_TYPE, ANY_RHYTHM = N | S | V | PACED | NO_BEAT, SINUS | ATRIAL | OTHER

# By record, the seconds of fibrillation and those in doubt. Model-labelled, from the intervals.
AFPDB_EPISODES = {
    "p02": ([(305, 323), (380, 600)], []),
    "p04": ([(302, 501), (536, 600)], []),
    "p08": ([], [(0, 338), (455, 478), (585, 592)]),
    "p10": ([(302, 324)], []),
    "p14": ([(443, 469)], [(301, 307)]),
    "p16": ([(302, 600)], []),
    "p20": ([(335, 600)], [(300, 335)]),
    "p22": ([(297, 318)], []),
    "p26": ([], [(302, 319), (497, 512)]),
    "p28": ([(302, 600)], []),
    "p32": ([(242, 600)], [(235, 242)]),
    "p34": ([(301, 497)], [(240, 276), (570, 600)]),
    "p38": ([(301, 319), (376, 600)], []),
    "p40": ([(302, 600)], []),
    "p44": ([(400, 600)], [(180, 400)]),
    "p46": ([(302, 600)], []),
    "p50": ([(302, 600)], []),
}
_MARKED_RHYTHMS = dict.fromkeys(["N", "B", "T", "PREX", "BII", "SBR", "AB", "BI"], SINUS)
_MARKED_RHYTHMS |= dict.fromkeys(["AFIB", "AFL"], ATRIAL)
_MARKED_RHYTHMS |= dict.fromkeys(["SVTA", "NOD", "IVR", "VT", "VER"], OTHER)
# SVDB has no rhythm marks. These two look like fibrillation (model-labelled), so teach no rhythm.
_SVDB_WITHOUT_P_WAVES = ("804", "893")
_SURE_BEAT = 0.9  # From this confidence, a mark in a strip is taken for a beat.
_HIGHEST_RATE = 360.0


class Record(NamedTuple):
    """Leads at `fs`; and for each beat its sample, and the `types` and `rhythms` that it may have.

    `label` is what the set calls a whole strip. Without annotators' beats, ours stand in.
    """

    source: str
    subject: str
    name: str
    label: str
    leads: Array
    fs: float
    at: Array
    types: Array
    rhythms: Array


class _Raw(NamedTuple):
    """`label` gives the types and the rhythms that beats at these seconds may have."""

    row: int
    leads: Array
    label: str
    bits: Callable[[Array], tuple[Array | int, Array | int]]
    at: Array | None = None


def _strip(row: int, leads: Array, label: str, odd: int = 0) -> _Raw:
    """`odd` holds the types that its notes allow beside the normal one."""
    types, rhythm = {
        "fibrillation": (N | odd & ~S, ATRIAL),
        "flutter": (N | odd & ~S, ATRIAL),
        "paced": (PACED | odd & V, ANY_RHYTHM),
        "other": (N | S | V, OTHER),
        "not fibrillation": (N | S | V | PACED, SINUS | OTHER),
    }.get(label, (N | odd, SINUS))
    return _Raw(row, np.atleast_2d(leads), label, lambda _: (types, rhythm))


def _chapman(name: str) -> Iterator[_Raw]:
    data = load(name)
    names = {"AFIB": "fibrillation", "AF": "flutter", "ST": "sinus tachycardia"}
    for row, (rhythm, findings) in enumerate(data.labels[["rhythm", "findings"]].to_numpy()):
        found, label = {*findings.split()}, names.get(rhythm, "sinus")
        if label == "sinus" and found & {"RBBB", "LBBB", "LFBBB"}:
            label = "bundle-branch block"
        odd = S * bool(found & {"APB", "ABI", "LRRI"}) | V * bool(found & {"VPB", "VET"})
        yield _strip(row, data.X[row], label, odd)


def _ptbxl_label(codes: set[str]) -> str | None:
    for label, own in (
        ("paced", {"PACE"}),
        ("flutter", {"AFLT"}),
        ("fibrillation", {"AFIB"}),
        ("other", {"SVTAC", "PSVT", "3AVB"}),
        ("not fibrillation", {"SVARR"}),
        ("sinus tachycardia", {"STACH"}),
        ("sinus", {"SR", "SBRAD", "SARRH"}),
    ):
        if codes & own:
            blocked = label == "sinus" and codes & {"CLBBB", "CRBBB"}
            return "bundle-branch block" if blocked else label
    return None


def _ptbxl(name: str) -> Iterator[_Raw]:
    data = load(name)
    for row, leads in enumerate(data.X):
        if name == "ptbxl":
            codes, noted = {*data.diagnoses[row]}, [None, data.pacemaker[row]]
        else:
            own = data.labels.iloc[row]
            codes = {*re.findall(r"'(.+?)'", own["scp_codes"])}
            noted = [own["extra_beats"], own["pacemaker"]]
        ectopy = noted[0] or codes & {"PAC", "PVC", "BIGU", "TRIGU", "PRC(S)"}
        if label := _ptbxl_label(codes):
            yield _strip(row, leads, label, (S | V) * bool(ectopy) | PACED * bool(noted[1]))


def _ludb(name: str) -> Iterator[_Raw]:
    data = load(name)
    for row, subject in enumerate(data.groups):
        notes = next((get_data_home() / "ludb").rglob(f"{subject}.hea")).read_text().lower()
        label = next(
            label
            for words, label in (
                ("ventricular pacing", "paced"),
                ("atrial flutter", "flutter"),
                ("atrial fibrillation", "fibrillation"),
                ("iii degree", "not fibrillation"),
                ("sinus tachycardia", "sinus tachycardia"),
                ("#complete", "bundle-branch block"),
                ("", "sinus"),
            )
            if words in notes
        )
        odd = (S | V) * ("extrasystole" in notes) | PACED * ("pacing" in notes)
        yield _strip(row, data.X[row], label, odd)


def _handheld(name: str) -> Iterator[_Raw]:
    data = load(name)
    names = {"normal": "sinus", "N": "sinus", "AF": "fibrillation", "A": "fibrillation"}
    for row, given in enumerate(np.ravel(data.labels)):
        if given != "noisy":
            label = names.get(given, "not fibrillation")
            yield _strip(row, data.X[row], label, V * (label != "sinus"))


def _of_one_rhythm(name: str) -> Iterator[_Raw]:
    for row, leads in enumerate(load(name).X):
        yield _strip(row, leads, *(("fibrillation", V) if name == "aftdb" else ("sinus", 0)))


def _within(seconds: Array, spans: list[tuple[int, int]], margin: float = 0.0) -> Array:
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.any((seconds[:, None] >= starts - margin) & (seconds[:, None] < ends + margin), 1)


def _afpdb(name: str) -> Iterator[_Raw]:
    data = load(name)
    for row, record in enumerate(data.records):
        episodes, doubts = AFPDB_EPISODES[record[:3]] if "onset" in record else ([], [])

        def bits(seconds: Array, episodes: list = episodes, doubts: list = doubts) -> tuple:
            inside = _within(seconds, episodes, -0.7)
            doubted = _within(seconds, episodes + doubts, 1.5)
            rhythms = np.select([inside, doubted], [ATRIAL, ANY_RHYTHM], SINUS | OTHER)
            return np.where(inside, N | V, N | S | V), rhythms

        yield _Raw(row, data.X[row], "onset" if "onset" in record else "not fibrillation", bits)


def _annotated(row: int, leads: Array, at: Array, symbols: Array, rhythms: Array) -> _Raw:
    types = 1 << beat_types.type_numbers(np.where(symbols == "F", "V", symbols))
    types[types == NO_BEAT] = ANY_TYPE
    # Unmarked runs may be any rhythm, and the sinus node may not lead in an ectopic run.
    in_run = np.convolve(np.convolve(types != N, np.ones(3), "same") == 3, np.ones(3), "same") > 0
    rhythms = np.where(in_run & (rhythms == SINUS), ANY_RHYTHM, rhythms)
    return _Raw(row, leads, "", lambda _: (types, rhythms), at)


def _holters(name: str) -> Iterator[_Raw]:
    data = load(name, multilead=True)
    for row, marked in enumerate(data.rhythms):
        rhythms = np.array([_MARKED_RHYTHMS.get(own, ANY_RHYTHM) for own in marked])
        if name == "svdb":
            rhythms[:] = ANY_RHYTHM if data.records[row] in _SVDB_WITHOUT_P_WAVES else SINUS
        yield _annotated(row, data.X[row], data.beats[row], data.symbols[row], rhythms)


def _qtdb(name: str) -> Iterator[_Raw]:
    """Only its excerpts of sets that we do not have, and whose beats have types."""
    import wfdb

    data = load(name)
    for row, record in enumerate(data.records):
        path = get_data_home() / "qtdb" / record
        if re.fullmatch(r"sel(e\d+|3\d\d|\d{5})", record) and path.with_suffix(".atr").exists():
            marks = wfdb.rdann(str(path), "atr")
            beats = np.isin(marks.symbol, [*"NLRBAaJSejnVEr/fQF"])
            symbols, at = np.array(marks.symbol)[beats], marks.sample[beats]
            yield _annotated(row, data.X[row], at, symbols, np.full(len(at), SINUS))


def _ventricular(name: str) -> Iterator[_Raw]:
    """Stretches around the marked episodes. Their ends are marked loosely, and teach nothing."""
    data = load(name)
    kinds = {"VF": (NO_BEAT, OTHER), "VFL": (NO_BEAT | V, OTHER), "VT": (V | NO_BEAT, OTHER)}
    kinds |= {"PM": (PACED | V, ANY_RHYTHM), "AFIB": (N | V, ATRIAL), "NOD": (N | S | V, OTHER)}
    for row, marked in enumerate(data.rhythm):
        for kind, (types, rhythm) in kinds.items():
            runs = zip(*find_runs(marked == kind), strict=True)
            long = [(start, stop) for start, stop in runs if stop - start > 6 * data.fs]
            for start, stop in long[:4]:
                first, length = max(start - int(15 * data.fs), 0), min(stop - start, 90 * data.fs)
                span = [((start - first) / data.fs, (start - first + length) / data.fs)]

                def bits(seconds: Array, span: list = span, own: tuple = (types, rhythm)) -> tuple:
                    inside = _within(seconds, span, -1.5)
                    return np.where(inside, own[0], ANY_TYPE), np.where(inside, own[1], ANY_RHYTHM)

                leads = np.atleast_2d(data.X[row])[:, first : int(start + length)]
                yield _Raw(row, leads, kind, bits)


READERS: dict[str, Callable[[str], Iterator[_Raw]]] = {
    **{"chapman": _chapman, "ludb": _ludb, "afpdb": _afpdb, "qtdb": _qtdb},
    **dict.fromkeys(["ptbxl", "ptbxl_100hz", "ptbxl_filtered"], _ptbxl),
    **dict.fromkeys(["challenge2017", "challenge2017_more"], _handheld),
    **dict.fromkeys(["aftdb", "ecgid"], _of_one_rhythm),
    **dict.fromkeys(["mitdb", "svdb"], _holters),
    **dict.fromkeys(["vfdb", "cudb"], _ventricular),
}
# Shown in the manual and the tests as cases that the model has not seen.
_NEVER_TAUGHT = ("sele0211", "cu01")


def _record(name: str, data: dict, raw: _Raw) -> Record:
    leads, fs, at, sure = raw.leads, float(data["fs"]), raw.at, True
    if len(leads) == 12:
        leads = leads[[0, 1, *range(6, 12)]]
    if fs > _HIGHEST_RATE:
        leads, fs = resample(leads, fs, fs / 2), fs / 2
    if at is None:
        found = RPeakDetector(fs, species="human").predict_table(
            leads[None, [*{0, 1 % len(leads), len(leads) // 2, len(leads) - 1}]]
        )[0]
        at, sure = found["time"].to_numpy() * fs, found["confidence"].to_numpy() >= _SURE_BEAT
    types, rhythms = (np.broadcast_to(own, len(at)).astype(np.uint8) for own in raw.bits(at / fs))
    types = np.where(sure | (types == NO_BEAT), types, types | NO_BEAT)
    subject, record = (
        str(data["groups"][raw.row]),
        str(data.get("records", data["groups"])[raw.row]),
    )
    leads = leads.astype(np.float32)
    return Record(name, subject, record, raw.label, leads, fs, at.astype(float), types, rhythms)


@cached
def records(name: str, test: bool = False) -> list[Record]:
    """A set's training subjects, or its test subjects."""
    data = load(name, multilead=True) if name in ("mitdb", "svdb") else load(name)
    unseen = held_out(data.groups) | np.isin(data.get("records", data.groups), _NEVER_TAUGHT)
    with warnings.catch_warnings(action="ignore"):
        found = [_record(name, data, raw) for raw in READERS[name](name) if unseen[raw.row] == test]
    return [own for own in found if test or len(own.at) >= 5]
