"""The command that turns a folder of recordings into one table of measurements."""

import json
import re
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skecg import io
from skecg._chain.chain import ChainWeights
from skecg._contract.lead_names import column_names
from skecg._contract.notes import warn
from skecg._contract.params import check_param
from skecg._contract.species import SPECIES, Species
from skecg.analysis import review_of
from skecg.cli import _batch, _inputs, _receipts
from skecg.cli._batch import Result, Task
from skecg.cli._files import findings_of, report_troubles, tables_of
from skecg.cli._given import Given, Study, tables_among
from skecg.cli._process import print_table
from skecg.measurement import (
    Bands,
    MedianBeat,
    Review,
    Settings,
    carried,
    check_windows,
    columns,
    methods_paragraph,
)

_BESIDE = ("_methods.txt", "_episodes.csv")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")


class _Options(NamedTuple):
    window: float | None
    step: float | None
    bands: Bands | None
    qtc: str
    waves: bool
    median_beats: bool
    species: Species
    weights: int | None


def _median_beat_rows(beat: MedianBeat, calibrated: bool) -> pd.DataFrame:
    """A row a sample, and a border's name at the nearest one. Too few beats give no row."""
    table = pd.DataFrame({"start": beat.start, "end": beat.end, "time": beat.time, "border": ""})
    for name, second in beat.borders.dropna().items():
        k = int(np.argmin(np.abs(beat.time - second)))
        table.loc[k, "border"] = f"{table.loc[k, 'border']} {name}".strip()
    for lead, x, std in zip(column_names(beat.leads), beat.signals, beat.std, strict=True):
        name = f"{lead}_{'mv' if calibrated else 'au'}"
        table[name], table[f"{name}_std"] = x.astype(float), std.astype(float)
    return table[~np.isnan(beat.signals).all(axis=0)]


def _measure(
    options: _Options,
    threads: int | None,
    recording: io.Recording,
    _: Path,
    out: Path | None,
    given: Given,
) -> Result:
    if given.fault:
        raise ValueError(given.fault)
    for note in given.notes:
        warn(note)
    waves = options.waves or options.median_beats
    result = tables_of(recording, options.species, options.weights, threads, waves)
    if given.beats is not None:
        result = result.with_beats(given.beats)
    if given.corrections is not None:
        result = io.corrected(result, given.corrections)
    window = options.window if given.events is None else given.events[["start", "end"]]
    table = result.measure(
        window, step=options.step, bands=options.bands, qtc=options.qtc, waves=options.waves
    )
    if n_outside := np.sum((table["start"] >= result.duration) | (table["end"] <= 0)):
        warn(f"{n_outside} event(s) lie outside its {result.duration:g} s. Times are in seconds.")
    if out is not None:
        beats = result.median_beats(window, step=options.step)
        rows = pd.concat(_median_beat_rows(beat, recording.calibrated) for beat in beats)
        io.write_text(out, _as_csv(rows, 6))
    return findings_of(result.regions) | {
        "species": result.species,
        "review": review_of(result),
        "windows": io.as_records(table),
        "episodes": io.as_records(result.episodes),
    }


def _table_path(args: Namespace, alone: bool) -> Path | None:
    """None for standard output."""
    if args.out is None:
        return None if alone and not args.median_beats else Path("skecg-out", "measurements.csv")
    out = Path(args.out)
    if out.is_dir() or not out.suffix[1:2].isalpha() or args.out.endswith("/"):
        return out / "measurements.csv"
    if out.suffix.lower() != ".csv":
        raise ValueError(
            f"--out {out} must be a folder (end it with /), or a file that ends in .csv."
        )
    return out


def _tasks(
    inputs: dict[Path, Path], out: Path | None, given: dict[str, Given], median_beats: bool
) -> list[Task]:
    """Each recording's rows are kept in its receipt, so only its median beats are an output."""
    tasks = [Task(path, relative.as_posix(), None) for path, relative in inputs.items()]
    if out is not None:
        kept = _batch.plan(inputs, out.parent / _receipts.FOLDER / out.name, "")
        files = _batch.plan(inputs, out.with_name(f"{out.stem}_median_beats"), ".csv")
        pairs = zip(kept, files, strict=True)
        tasks = [replace(task, out=file.out if median_beats else None) for task, file in pairs]
    return [replace(task, given=(given[task.label],)) for task in tasks]


def _in_one_spelling(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The leads "ECG" and "ecg" share the first one's columns, unless one recording has both."""
    first: dict[str, str] = {}
    spelled = [{first.setdefault(k.casefold(), k): v for k, v in row.items()} for row in rows]
    return [new if len(new) == len(row) else row for new, row in zip(spelled, rows, strict=True)]


def _study_table(
    results: list[Result], subjects: dict[str, str], settings: Settings
) -> pd.DataFrame:
    """A recording that failed has a row too, so that none drops out of a study unseen."""
    rows = [
        {"file": result["file"], "subject": subjects[result["file"]]} | window
        for result in results
        for window in result.get("windows") or [{"reason": f"failed: {result['error']}"}]
    ]
    rows = _in_one_spelling(rows)
    # Recordings may differ in their leads, and each lead has columns of its own.
    names = ["file", "subject", *columns(settings), *(name for row in rows for name in row)]
    counts = (name for name in names if re.fullmatch("n_.*|.*_episodes", name))
    return pd.DataFrame(rows, columns=[*dict.fromkeys(names)]).astype(
        dict.fromkeys(counts, "Int64")
    )


def _episode_table(results: list[Result], subjects: dict[str, str]) -> pd.DataFrame:
    rows = [
        {"file": result["file"], "subject": subjects[result["file"]]} | episode
        for result in results
        for episode in result.get("episodes", [])
    ]
    return pd.DataFrame(rows, columns=None if rows else ["file", "subject", "start", "end", "kind"])


def _with_given(
    table: pd.DataFrame, results: list[Result], given: dict[str, Given], args: Namespace
) -> pd.DataFrame:
    """With the events' own columns, as the text that they were, and with what was reviewed."""
    if args.beats or args.corrections:
        reviewed = {
            result["file"]: bool(Review(*result.get("review", ())).beats) for result in results
        }
        column = table["file"].map(reviewed).rename("reviewed")
        table = pd.concat([table.iloc[:, :2], column, table.iloc[:, 2:]], axis="columns")
    if not args.events:
        return table
    failed = pd.DataFrame({"start": [np.nan], "end": [np.nan]})
    parts = [given[own["file"]].events if own.get("windows") else failed for own in results]
    own = carried(pd.concat(parts, ignore_index=True), [*table])
    after = table.columns.get_loc("end") + 1
    return pd.concat([table.iloc[:, :after], own, table.iloc[:, after:]], axis="columns")


def _as_text(cell: object) -> object:
    is_text = isinstance(cell, str) and not _NUMBER.fullmatch(cell)
    return io.as_spreadsheet_text(str(cell)) if is_text else cell


def _as_csv(table: pd.DataFrame, digits: int = 4) -> str:
    texts = {
        name: table[name].map(io.as_spreadsheet_text if name in ("file", "subject") else _as_text)
        for name in table.select_dtypes(exclude=["number", "bool"])
    }
    table = pd.DataFrame({name: texts.get(name, own) for name, own in table.round(digits).items()})
    # A file name need not be valid Unicode.
    return io.table_as_csv(table.rename(columns=_as_text)).encode("utf-8", "replace").decode()


def _methods(args: Namespace, results: list[Result]) -> str:
    """A paragraph for each species and kind of review. If they are several, they name files."""
    files: dict[tuple[Species, Review], list[str]] = {}
    for result in results:
        if result.get("windows"):
            kind = result.get("species"), Review(*result["review"])
            files.setdefault(kind, []).append(result["file"])
    weights, paragraphs = ChainWeights.of(args.weights), []
    window = pd.DataFrame(columns=["start", "end"]) if args.events else args.window
    kinds = sorted(files, key=lambda kind: (bool(kind[0]), kind[1] != Review()))
    for k, (species, review) in enumerate(kinds or [(args.species, Review())]):
        settings = Settings.of(species, args.bands, args.qtc)
        is_usual = k == 0 and (len(files) < 2 or (not species and review == Review()))
        which = "" if is_usual else f"For {', '.join(files[species, review])}: "
        text = methods_paragraph(weights, window, args.step, settings, args.waves, review)
        paragraphs.append(which + text)
    # A file name need not be valid Unicode.
    return "\n\n".join(paragraphs).encode("utf-8", "replace").decode()


def _check_options(args: Namespace) -> None:
    io.check_options(args.fs, args.units, args.decimal)
    if args.events and (args.window, args.step) != (None, None):
        raise ValueError("--events gives a row for each event; leave out --window and --step.")
    if args.duration is not None and not args.events:
        raise ValueError("--duration is for events that have none; give those with --events.")
    check_windows(args.window, args.step, "--")
    check_param("--duration", args.duration, io.DURATION)
    check_param("--species", args.species, SPECIES)
    ChainWeights.of(args.weights)  # Refuses a version that does not exist.


def _recordings(args: Namespace) -> dict[Path, Path]:
    """Those that were named, less the tables that the options name."""
    inputs = _inputs.find_inputs(args)
    tables = tables_among(inputs, args)
    if not (kept := {path: name for path, name in inputs.items() if path not in tables}):
        raise _inputs.nothing_found(args)
    if args.events == "bids":
        args.passed_over = [name for name in args.passed_over if not name.endswith("events.tsv")]
    return kept


def measure(args: Namespace) -> int:
    """Write a table of each recording's windows, one of the episodes, and the methods."""
    _check_options(args)
    settings = Settings.of(args.species, args.bands, args.qtc)
    inputs, alone = _recordings(args), _inputs.is_one_file(args)
    threads, args.jobs = (args.jobs, 1) if alone and not args.scheduler else (None, args.jobs)
    out = _table_path(args, alone)
    outputs = [] if out is None else [out, *(out.with_name(out.stem + end) for end in _BESIDE)]
    _receipts.refuse_to_overwrite(outputs, tables_among(inputs, args))

    options = _Options(*(getattr(args, name) for name in _Options._fields))
    given = Study(inputs, args).given
    tasks = _tasks(inputs, out, given, args.median_beats)
    results = _batch.run(tasks, partial(_measure, options, threads), args, outputs, options)
    counts = _batch.count_outcomes(results)
    report_troubles(args, results)
    subjects = _inputs.subjects_of([result["file"] for result in results], args.subjects)
    table = _with_given(_study_table(results, subjects, settings), results, given, args)
    methods = _methods(args, results)
    # If nothing could be read, an earlier table stays.
    if any_done := counts["failed"] < len(results):
        texts = _as_csv(table), f"{methods}\n", _as_csv(_episode_table(results, subjects))
        for path, text in zip(outputs, texts, strict=False):
            with _receipts.signing():
                io.write_text(path, text)
    if args.json:
        for result in results:
            if result.get("windows") and (events := given[result["file"]].events) is not None:
                result["events"] = io.as_records(events)
        written = {"output": out and str(out), "methods": methods, "passed_over": args.passed_over}
        print(json.dumps(counts | {"files": results} | written))
    elif any_done and out is None:
        print_table(_as_csv(table))
        print(f"Methods: {methods}", file=sys.stderr)
    elif any_done and out:
        print("{done} done, {resumed} kept from an earlier run, {failed} failed".format(**counts))
        with_rmssd, with_qt = table[["rmssd_ms", "qt_ms"]].count()
        print(f"The table has {len(results)} recordings of {len({*subjects.values()})} subjects.")
        if "reviewed" in table:
            print(f"{table.loc[table['reviewed'], 'file'].nunique()} of them have reviewed beats.")
        print(f"{with_rmssd} of {len(table)} rows have an RMSSD, and {with_qt} a QT -> {out}")
        if args.median_beats:
            print(f"Median beats -> {out.with_name(f'{out.stem}_median_beats')}")
        print(f"\nMethods: {methods}")
    return 2 if not any_done else int(counts["failed"] > 0)
