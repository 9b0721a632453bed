"""Beat types, rhythms and episodes, by the rules of ANSI/AAMI EC57 where a set allows them."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.utils import Bunch

import skecg
from benchmarks.common import prose, table
from skecg._chain.beats.input import prepare
from skecg._chain.rhythm.stage import RhythmStage
from skecg._dsp.arrays import Array, bridge_gaps, find_runs
from skecg._dsp.pieces import PIECE, PieceSize, cut_record
from skecg.analysis import Analysis
from skecg.metrics import match_beats
from skecg.networks import Weights
from training import beat_types
from training.common import load
from training.rhythm_data.records import ANY_RHYTHM, ANY_TYPE, ATRIAL, Record, S, V, records

STRIPS = {
    "Chapman": ("chapman",),
    "PTB-XL": ("ptbxl", "ptbxl_100hz", "ptbxl_filtered"),
    "LUDB": ("ludb",),
    "Challenge 2017": ("challenge2017", "challenge2017_more"),
    "ECG-ID": ("ecgid",),
}
HOLTERS = {"MIT-BIH": "mitdb", "SVDB": "svdb", "QT Database": "qtdb"}
HOLTERS |= {"AFPDB": "afpdb", "AFTDB": "aftdb"}
MODELS = ("shipped", "set left out")
NAMES = ("sinus", "irregular", "other", "paced", "unknown")
_LEARNING, _SHORTEST_PAROXYSM = 300.0, 10.0  # Seconds.
_TYPES = {"supraventricular": S, "ventricular": V}


class Outcome(NamedTuple):
    """A record's beats, episodes and rhythm by one model."""

    record: Record
    beats: pd.DataFrame
    episodes: pd.DataFrame
    rhythm: str


def _with_weights(result: Analysis, weights: Weights) -> Analysis:
    """The same beats, judged by another network."""
    at, stage = result.beats["time"].to_numpy() * result.fs, RhythmStage(result.fs, weights)
    parts = []
    for piece in cut_record(result.signals, PieceSize.of(PIECE, result.fs)):
        own = at[(at >= piece.span.start) & (at < piece.span.stop)] - piece.first
        leads = [prepare(bridge_gaps(x), result.fs) for x in piece.signals]
        types = stage.run(leads, ~np.isnan(piece.signals[:, own.astype(int)]), own)
        parts.append(pd.DataFrame(types.where(piece.keeps(own)).columns(1.0)))
    return replace(result, beats=result.beats.assign(**pd.concat(parts, ignore_index=True)))


def _outcomes(record: Record, left_out: dict[str, Array]) -> list[Outcome]:
    warnings.simplefilter("ignore")
    result = skecg.analyze(record.leads, record.fs, species="human")
    both = result, _with_weights(result, MappingProxyType(left_out))
    light = record._replace(leads=np.empty(0))
    return [Outcome(light, r.beats, r.episodes, r.measure(waves=False)["rhythm"][0]) for r in both]


def outcomes(name: str, lead: int | None = None) -> dict[str, Sequence[Outcome]]:
    """By model, those of a set's test subjects."""
    weights = beat_types.weights_without(next(own for own in beat_types.LEFT_OUT if name in own))
    chosen = (r if lead is None else r._replace(leads=r.leads[[lead]]) for r in records(name, True))
    found = Parallel(-1)(delayed(_outcomes)(record, weights) for record in chosen)
    return dict(zip(MODELS, zip(*found, strict=True), strict=True))


def _shares(counts: Array) -> list[str]:
    """From each record's hits, true ones and found ones: gross, and then the mean over records."""
    hits, cells = counts[:, 0], []
    for total in counts[:, 1:].T:
        known = total > 0
        mean = np.mean(hits[known] / total[known]) if known.any() else np.nan
        cells.append(f"{hits.sum() / max(total.sum(), 1):.0%}; {mean:.0%}" if known.any() else "")
    return cells


@cache
def _holters(name: str) -> Bunch:
    return load(name, multilead=True)


def _fusion_beats(record: Record) -> Array:
    data = _holters(record.source)
    row = list(data.records).index(record.name)
    return data.beats[row][data.symbols[row] == "F"]


def _type_counts(own: Outcome, kind: str, start: float) -> Array:
    """Fusion beats and those that the annotators could not name count neither way."""
    record, beats = own.record, own.beats[own.beats["time"] >= start]
    scored = record.at >= start * record.fs
    true, given = record.types[scored], (beats["type"] == kind).to_numpy(copy=True)
    left, right = match_beats(record.at[scored].astype(int), beats["sample"].to_numpy(), record.fs)
    fused = np.isin(record.at[scored], _fusion_beats(record))
    given[right[(fused | (true == ANY_TYPE))[left]]] = False
    wanted = (true == _TYPES[kind]) & ~fused
    return np.array([np.sum(wanted[left] & given[right]), wanted.sum(), given.sum()])


def _atrial_counts(own: Outcome) -> Array:
    """Of the beats found, by the label of the nearest true beat."""
    at, marked = own.record.at, own.beats["rhythm"].isin(["irregular", "flutter"]).to_numpy()
    true = own.record.rhythms[np.searchsorted((at[1:] + at[:-1]) / 2, own.beats["sample"])]
    return np.array(
        [
            np.sum(marked & (true == ATRIAL)),
            np.sum(true == ATRIAL),
            np.sum(marked & (true != ANY_RHYTHM)),
        ]
    )


def _true_spans(record: Record, chosen: Array, fewest: int = 1) -> Array:
    starts, stops = find_runs(chosen)
    return np.c_[record.at[starts], record.at[stops - 1]][stops - starts >= fewest] / record.fs


def _overlap(spans: Array, others: Array) -> int:
    reach = 0.15
    return int(
        np.any(
            (spans[:, [0]] <= others[:, 1] + reach) & (spans[:, [1]] >= others[:, 0] - reach),
            axis=1,
        ).sum()
    )


def _episode_counts(own: Outcome, kind: str) -> Array:
    """True episodes that are found, all true ones, found ones that are true, and all found."""
    record, kinds = own.record, ["irregular", "flutter"] if kind == "irregular" else [kind]
    found = own.episodes.loc[own.episodes["kind"].isin(kinds), ["start", "end"]].to_numpy()
    if kind == "irregular":
        true, allowed = (
            _true_spans(record, m) for m in (record.rhythms == ATRIAL, record.rhythms & ATRIAL > 0)
        )
        true, found = (s[s[:, 1] - s[:, 0] >= _SHORTEST_PAROXYSM] for s in (true, found))
        any_found = own.episodes.loc[own.episodes["kind"].isin(kinds), ["start", "end"]].to_numpy()
    else:
        true = allowed = _true_spans(record, record.types == _TYPES[kind.split()[0]], 3)
        any_found = found
    return np.array([_overlap(true, any_found), len(true), _overlap(found, allowed), len(found)])


def _confusion(strips: Sequence[Outcome]) -> Iterator[list[object]]:
    for label in sorted({own.record.label for own in strips}):
        called = Counter(own.rhythm for own in strips if own.record.label == label)
        yield [label, called.total(), *(called[name] for name in NAMES)]


def run() -> Iterator[str]:
    yield "## Beat types, rhythms and episodes"
    yield prose("""`analyze` with its defaults on the test subjects of each set, from skecg's own
        beats. "Set left out" is the same network, trained without that set and some others, for
        two fifths as long. It judges the same beats, and the beat detector has seen the set's
        training subjects.""")
    yield prose("""**The rhythm of a strip,** by its label. The twelve-lead sets give their eight
        independent leads, or lead II alone. "Not fibrillation" is any other rhythm or disease.""")
    lines: list[list[object]] = []
    for title, names in STRIPS.items():
        for lead in (None, 1) if title in ("Chapman", "PTB-XL") else (None,):
            found = [outcomes(name, lead) for name in names]
            for model in MODELS:
                strips = [own for part in found for own in part[model]]
                signal = "all" if lead is None else "II"
                lines += [[title, signal, model, *row] for row in _confusion(strips)]
    yield table(["set", "leads", "network", "label", "strips", *NAMES], lines)

    holters = {(t, m): own for t, name in HOLTERS.items() for m, own in outcomes(name).items()}
    yield prose("""**Beat types** from both leads, matched within 150 ms, after the first five
        minutes. Each cell has the gross figure, and then the mean over the records.""")
    lines = []
    for (title, model), found_ in holters.items():
        for kind in _TYPES if title in ("MIT-BIH", "SVDB") else ():
            counts = np.array([_type_counts(own, kind, _LEARNING) for own in found_])
            hits, true, given = counts.sum(axis=0)
            lines.append([title, model, kind, true, *_shares(counts), 2 * hits / (true + given)])
    yield table(
        ["set", "network", "type", "beats", "sensitivity", "positive predictivity", "F1"], lines, 2
    )

    yield prose("""**Beats in fibrillation or flutter,** gross and by record. AFPDB's episodes are
        model-labelled. SVDB has no rhythm marks, so all its beats count as outside them.""")
    lines = []
    for key, found_ in holters.items():
        counts = np.array([_atrial_counts(own) for own in found_])
        false = counts[:, 2].sum() - counts[:, 0].sum()
        lines.append(
            [
                *key,
                counts[:, 1].sum(),
                *_shares(counts),
                f"{false} of {sum(len(own.beats) for own in found_)}",
            ]
        )
    yield table(
        ["set", "network", "beats in it", "sensitivity", "positive predictivity", "marked wrongly"],
        lines,
    )

    yield prose(f"""**Episodes** count as found or as true by any overlap. Those of fibrillation or
        flutter count from {_SHORTEST_PAROXYSM:g} s on, and runs from three beats.""")
    lines = []
    for (title, model), found_ in holters.items():
        runs = ("supraventricular run", "ventricular run") if title in ("MIT-BIH", "SVDB") else ()
        for kind in ("irregular", *runs):
            hit, true, right, given = np.sum([_episode_counts(own, kind) for own in found_], axis=0)
            lines.append([title, model, kind, f"{hit} of {true}", f"{right} of {given}"])
    yield table(["set", "network", "kind", "true ones found", "found ones true"], lines)
