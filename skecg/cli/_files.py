"""The commands that work on recordings: detect, beats, denoise and report."""

import json
import re
import sys
from argparse import Namespace
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from skecg import io
from skecg._chain.advice import advise
from skecg._chain.chain import ChainWeights
from skecg._chain.findings import FINDINGS
from skecg._chain.record_pass import RecordPass
from skecg._contract.nesting import final_step, role_of
from skecg._contract.params import check_param
from skecg._contract.species import SPECIES, Species
from skecg._contract.types import Purpose
from skecg.analysis import Analysis, analysis_of_pass
from skecg.cli import _batch, _inputs, _receipts
from skecg.cli._batch import Job, Result, Task
from skecg.cli._own_code import ImportFolder, import_folder, source_digests
from skecg.cli._process import print_table
from skecg.denoising import ConvDenoiser
from skecg.detection import LearnedNoiseDetector, Quality
from skecg.io import as_records, beats_as_text, check_options, regions_as_text, summarise
from skecg.networks import get_weights

_ENDINGS = {
    "detect": {"csv": "_regions.csv", "json": "_regions.json", "wfdb": ".qual"},
    "beats": {"csv": "_beats.csv", "wfdb": ".qrs"},
    "denoise": {"wfdb": "_denoised.hea", "edf": "_denoised.edf", "csv": "_denoised.csv"},
    "report": {"html": "_report.html"},
}
_FEW = 5
_AND_THE_LIKE = "(Numbers and names are the first file's.)"


def _suffix(ending: str) -> str:
    return ending[ending.rindex(".") :]


def _tasks(args: Namespace) -> list[Task]:
    inputs, endings = _inputs.find_inputs(args), _ENDINGS[args.command]
    ending = endings[args.format or next(iter(endings))]
    single = _inputs.is_one_file(args)
    (path, relative), *_ = inputs.items()
    if (
        single
        and args.command in ("detect", "beats")
        and args.out is None
        and args.format != "wfdb"
    ):
        return [Task(path, relative.name, None)]
    out = Path(args.out or "skecg-out")
    if out.is_dir() or not out.suffix[1:2].isalpha() or args.out.endswith("/"):
        out.mkdir(parents=True, exist_ok=True)
        return _batch.plan(inputs, out, ending)
    allowed = [_suffix(ending)] if args.format else list(map(_suffix, endings.values()))
    if not single or out.suffix.lower() not in allowed:
        raise ValueError(
            f"--out {out} must be a folder (end it with /), or for one recording a file that ends "
            f"in {' or '.join(allowed)}."
        )
    return [Task(path, relative.name, out)]


def _load_model(args: Namespace) -> BaseEstimator | None:
    # Read the options once here, so that a wrong one is one error and not a thousand.
    check_options(args.fs, args.units, args.decimal)
    if args.threshold is not None and not 0 < args.threshold < 1:
        raise ValueError(f"--threshold must lie between 0 and 1; got {args.threshold:g}.")
    check_param("--species", args.species, SPECIES)
    if args.command in ("beats", "report") or args.purpose is not None:
        ChainWeights.of(args.weights)
    get_weights("denoiser" if args.command == "denoise" else "noise_detector", args.weights)
    if args.model is None:
        if args.trust:
            raise ValueError("--trust is for the code of a saved model; give that with --model.")
        return None
    if args.weights is not None and args.command != "report":
        raise ValueError(
            "A saved model keeps the weights that it was made with; leave out --weights."
        )
    if args.species is not None and args.command != "report":
        raise ValueError(
            "A saved model keeps the species that it was made for; leave out --species."
        )
    if args.purpose is not None:
        raise ValueError(
            "A saved model keeps the purpose that it was made for; leave out --purpose."
        )
    model = io.load_model(args.model, args.trust or ())
    wanted = "denoiser" if args.command == "denoise" else "detector"
    held = type(final := final_step(model)).__name__
    if isinstance(final, ClassifierMixin) and type(final).__module__.startswith(
        ("sklearn.", "skecg.")
    ):
        raise ValueError(
            f"{args.model} ends in a {held}, which gives one label for a whole record; --model "
            f"needs a {wanted}, which gives a value for each sample. Use this one from Python."
        )
    if role_of(model) != wanted:
        raise ValueError(f"{args.model} holds a {held}; --model needs a {wanted}.")
    return model


class _Models(NamedTuple):
    """What the options say about the models; each recording brings its own rate."""

    folder: ImportFolder | None  # First, as a worker needs it to unpickle the model.
    saved: BaseEstimator | None
    threshold: float | None
    purpose: Purpose
    species: Species
    version: int | None
    together: bool
    threads: int | None

    @classmethod
    def of(cls, args: Namespace) -> "_Models":
        # With one recording there is no other use for a second core.
        alone = _inputs.is_one_file(args) and not args.scheduler
        threads, args.jobs = (args.jobs, 1) if alone else (None, args.jobs)
        options = args.threshold, args.purpose, args.species, args.weights
        return cls(
            import_folder(args.trust or ()),
            _load_model(args),
            *options,
            not args.separately,
            threads,
        )

    def detector(self, fs: float) -> BaseEstimator:
        if self.saved is not None:
            return self.saved
        return LearnedNoiseDetector.pretrained(
            fs,
            purpose=self.purpose,
            threshold=self.threshold,
            species=self.species,
            version=self.version,
        )

    def denoise(self, recording: io.Recording) -> io.Recording:
        shipped = ConvDenoiser.pretrained(
            recording.fs, combine_leads=self.together, species=self.species, version=self.version
        )
        denoiser = shipped if self.saved is None else self.saved
        return io.denoise_recording(recording, denoiser, n_jobs=self.threads)


def _summary(quality: Quality) -> Result:
    return {**summarise(quality), "advice": advise(quality.findings)}


def findings_of(regions: pd.DataFrame) -> Result:
    found = regions[regions["cause"].isin(FINDINGS)]
    return {"findings": as_records(found), "advice": advise(found)}


def _detect(
    models: _Models, suffix: str, recording: io.Recording, _: Path, out: Path | None
) -> Result:
    quality = io.assess_recording(recording, models.detector(recording.fs), n_jobs=models.threads)
    if out is None:
        return _summary(quality) | {"text": regions_as_text(quality, suffix)}
    io.write_regions(out, quality)
    return _summary(quality)


def tables_of(
    recording: io.Recording,
    species: Species,
    version: int | None,
    n_jobs: int | None,
    waves: bool = True,
) -> Analysis:
    """As `analyze`, without the results by sample. Only `waves` need the denoiser."""
    given = recording.signals, recording.fs, recording.leads
    parts = RecordPass(
        *given, with_snr=False, with_clean=waves, species=species, version=version, n_jobs=n_jobs
    )
    return analysis_of_pass(parts.finish(), recording.signals, recording.calibrated)


def _beats(models: _Models, recording: io.Recording, _: Path, out: Path | None) -> Result:
    analysis = tables_of(recording, models.species, models.version, models.threads, waves=False)
    table, regions = analysis.beats, analysis.regions
    result: Result = {
        "fs": recording.fs,
        "duration": recording.duration,
        "n_beats": len(table),
        "types": {name: int(count) for name, count in table["type"].value_counts().items()},
        "trusted": round(float(table["rr"].notna().sum() / max(len(table) - 1, 1)), 6),
    }
    result |= findings_of(regions)
    if out is None:
        return result | {"text": beats_as_text(table), "beats": as_records(table)}
    io.write_beats(out, table, recording.fs, findings=analysis.findings)
    return result


def _denoise(models: _Models, recording: io.Recording, _: Path, out: Path | None) -> Result:
    assert out, "Only tables go to standard output."
    io.write(out, models.denoise(recording))
    return {"fs": recording.fs, "duration": recording.duration}


def _report(
    models: _Models, indexed: bool, recording: io.Recording, path: Path, out: Path | None
) -> Result:
    from skecg.report import good_for, graded_shares, report_content, report_page

    assert out, "Only tables go to standard output."
    detector, own_regions = (
        models.detector(recording.fs),
        (models.saved, models.threshold) != (None, None),
    )
    content = report_content(
        recording, detector, path.as_posix(), models.species, models.threads, models.version
    )
    purpose = getattr(final_step(models.saved), "purpose", None)
    index = "../" * len(path.parent.parts) + "index.html" if indexed else None
    io.write_text(out, report_page(path.name, recording, content, own_regions, purpose, index))
    result = _summary(content.quality) | findings_of(content.regions)
    result["good_for"], result["recording"] = good_for(content.measured), content.data["identity"]
    for name, lead in zip(recording.leads, result["leads"], strict=True):
        shares = graded_shares(content.regions, name, recording.duration)
        lead["beats"], lead["waves"] = (round(share, 6) for share in shares)
    return result


def detect(args: Namespace) -> int:
    """Write the noisy regions of each recording; those of a single one go to standard output."""
    suffix = ".json" if args.json or args.format == "json" else ".csv"
    results = _run(args, partial(_detect, _Models.of(args), suffix))
    if text := results[0].pop("text", None):
        if args.json:
            results[0]["regions"] = json.loads(text)["regions"]
        else:
            print_table(text)
    return _finish(args, results, sys.stderr if text else sys.stdout)


def beats(args: Namespace) -> int:
    """Write the beats of each recording; those of a single one go to standard output."""
    results = _run(args, partial(_beats, _Models.of(args)))
    if (text := results[0].pop("text", None)) and not args.json:
        print_table(text)
    return _finish(args, results, sys.stderr if text else sys.stdout)


def denoise(args: Namespace) -> int:
    """Write each recording without its noise."""
    return _finish(args, _run(args, partial(_denoise, _Models.of(args))), sys.stdout)


def report(args: Namespace) -> int:
    """Write a page for each recording, and for several an index."""
    from skecg.report import write_index

    indexed = not _inputs.is_one_file(args)
    job, tasks = partial(_report, _Models.of(args), indexed), _tasks(args)
    index = [Path(args.out or "skecg-out", "index.html")] * indexed
    results = _batch.run(tasks, job, args, index, [indexed, *source_digests(args.trust or ())])
    for path in index:
        with _receipts.signing():
            write_index(path, results)
    code = _finish(args, results, sys.stdout)
    if index and not args.json:
        print(f"Open {index[0]}")
    return code


def _run(args: Namespace, job: Job) -> list[Result]:
    return _batch.run(_tasks(args), job, args, [], source_digests(args.trust or ()))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def _kind_of(text: str) -> str:
    """Its first sentence, without the numbers, the quoted names and what follows a colon."""
    opening = re.split(r"[.:] ", text.removeprefix("note: "), maxsplit=1)[0].rstrip(".")
    return re.sub(r"(?<!\w)'[^']*'|\d[\d.,]*(e[-+]\d+)?", "", opening)


def each_once(said: list[tuple[str, str]], most_named: int, most_wordings: int) -> list[str]:
    """A line for each text that is `said` of a file; or for each kind, if its wordings are many."""
    kinds: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for file, text in said:
        kinds[_kind_of(text)][text].append(file)

    def named(files: list[str]) -> str:
        first = ", ".join(files[:most_named]) + ", ..." * (len(files) > most_named)
        return f"{len(files)} files ({first})" if files[1:] else first

    lines = []
    for wordings in kinds.values():
        files = list(dict.fromkeys(file for own in wordings.values() for file in own))
        if len(wordings) > most_wordings and files[1:]:
            lines.append(f"{named(files)}: {next(iter(wordings))} {_AND_THE_LIKE}")
        else:
            lines += [f"{named(own)}: {text}" for text, own in wordings.items()]
    return lines


def report_troubles(args: Namespace, results: list[Result]) -> None:
    """Print the notes, the findings, the errors and the files that were passed over."""
    notes = [(r["file"], f"note: {note}") for r in results for note in r.get("notes", [])]
    advice = [(r["file"], text) for r in results for text in r.get("advice", [])]
    failures = [(r["file"], r["error"]) for r in results if "error" in r]
    # Someone has to act on each finding and each error, so all their files are named.
    lines = each_once(notes, 3, 1) + each_once(advice, len(results), _FEW)
    errors = each_once(failures, len(results), _FEW)
    lines += [f"skecg: error: {error}" for error in errors]
    lines += [f"skecg: note: {_inputs.list_others(args.passed_over)}"] * bool(args.passed_over)
    for line in lines:
        print(_printable(line), file=sys.stderr)


def _outcome(result: Result) -> str:
    shares = [f"{lead['lead']} {lead['usable']:.0%}" for lead in result.get("leads", [])]
    found = f" usable {', '.join(shares)}" if shares else ""
    if "n_beats" in result:
        found = f" {result['n_beats']} beats, {result['trusted']:.0%} of intervals trusted"
    return f"{result['file']}:{found}" + (f" -> {result['output']}" if result["output"] else "")


def _finish(args: Namespace, results: list[Result], stream: TextIO) -> int:
    failed = [result for result in results if result["status"] == "failed"]
    for result in results:
        if result["status"] != "failed" and not args.json:
            print(_printable(_outcome(result)), file=stream)
    report_troubles(args, results)
    counts = _batch.count_outcomes(results)
    if args.json:
        print(json.dumps(counts | {"files": results, "passed_over": args.passed_over}))
    elif len(results) > 1 or counts["resumed"]:
        print("{done} done, {resumed} kept from an earlier run, {failed} failed".format(**counts))
    return 0 if not failed else 2 if len(failed) == len(results) else 1
