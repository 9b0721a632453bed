"""Running one job over many files: output names, resuming, workers, and failures."""

import hashlib
import json
import multiprocessing
import re
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypedDict

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from skecg import __version__, io
from skecg._contract.notes import gathering
from skecg.cli._process import announce_compiling
from skecg.io import SUFFIXES, ReadOptions, files_behind, remove_drafts, survey, write_text
from skecg.networks import default_versions


class Result(TypedDict, total=False):
    """What became of one recording, as `--json` prints it."""

    file: str
    output: str | None
    status: Literal["done", "resumed", "failed"]
    error: str
    notes: list[str]
    fs: float
    duration: float
    acceptable: bool
    score: float
    leads: list[dict[str, str | float | None]]
    regions: list[dict[str, str | float | None]]
    findings: list[dict[str, str | float | None]]
    advice: list[str]
    good_for: list[str]
    n_beats: int
    trusted: float  # The share of the intervals.
    beats: list[dict[str, str | float | None]]
    windows: list[dict[str, str | float | None]]
    types: dict[str, int]  # The number of beats of each.
    candidates: Any  # What `skecg label` chooses from.
    text: str  # The table, on its way to standard output.


Job = Callable[[io.Recording, Path, Path | None], Result]
"""From a recording, its path from the folder that was named, and its output."""
RECEIPTS = ".skecg"
_MOST_LISTED = 20


@dataclass(frozen=True)
class Task:
    """One recording. `label` names it to the user; `out` is None for standard output.

    Workers get it `absolute`, as their folder need not be ours.
    """

    path: Path
    label: str
    out: Path | None
    receipt: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        if self.out is None:
            return []
        return [self.out, self.out.with_suffix(".dat")][: 1 + (self.out.suffix.lower() == ".hea")]

    def absolute(self) -> "Task":
        out, receipt = (path and path.absolute() for path in (self.out, self.receipt))
        return Task(self.path.absolute(), self.label, out, receipt)


def reading_options(args: Namespace) -> ReadOptions:
    return {"fs": args.fs, "units": args.units, "leads": args.leads, "decimal": args.decimal}


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Compare by identity on disk, which sees through links and letter case."""

    def identity(path: Path) -> tuple[int, int]:
        return (status := path.stat()).st_dev, status.st_ino

    taken = {identity(path) for path in inputs if path.is_file()}
    for path in outputs:
        if path.is_file() and identity(path) in taken:
            raise ValueError(f"The output {path} would replace an input. Choose another --out.")


def _is_our_output(path: Path) -> bool:
    return (path.parent / RECEIPTS / f"{path.name}.json").exists()


def find_inputs(paths: list[str]) -> tuple[dict[Path, Path], list[str]]:
    """Each recording, with its path from the folder that was named; and the files passed over."""
    found: dict[Path, tuple[Path, Path]] = {}
    passed_over: list[str] = []
    for given in map(Path, paths):
        if given.is_dir():
            every, others = survey(given)
            inside = [path for path in every if not _is_our_output(path)]
            # A folder of outputs is a fair input, as when denoised signals are checked.
            if (given / RECEIPTS).exists() and not inside:
                inside = every
            top = Path(given.resolve().name if len(paths) > 1 else "")
            pairs = [(path, top / path.relative_to(given)) for path in inside]
            strange = (path for path in others if not _is_our_output(path))
            passed_over += [(top / path.relative_to(given)).as_posix() for path in strange]
        else:
            path = files_behind(given)[0]
            pairs = [(path, Path(path.name))]
        for path, relative in pairs:
            found.setdefault(path.resolve(), (path, relative))
    if not found:
        known = f"skecg reads {' '.join(SUFFIXES)}."
        raise ValueError(
            f"No recording in {', '.join(paths)}; {known} {list_others(passed_over)}".strip()
        )
    return dict(found.values()), passed_over


def list_others(names: list[str]) -> str:
    """A sentence on the files that were passed over, if there are any."""
    more = f", and {len(names) - _MOST_LISTED} more (--json lists all)" * (
        len(names) > _MOST_LISTED
    )
    listed = ", ".join(names[:_MOST_LISTED])
    return f"Passed over {len(names)} file(s) in no format that is read: {listed}{more}." * bool(
        names
    )


def plan(inputs: dict[Path, Path], folder: Path, ending: str) -> list[Task]:
    """One task a recording, with outputs that mirror the folders and never share a name."""

    def stem(relative: Path, extra: str) -> Path:
        name = f"{relative.stem}{extra}"
        wfdb = ending.endswith((".hea", ".qual", ".qrs"))
        return relative.parent / (re.sub(r"[^-\w]", "_", name, flags=re.ASCII) if wfdb else name)

    stems = {path: stem(relative, "") for path, relative in inputs.items()}
    for extra in (_suffix_tag, _path_tag):
        counts = Counter(str(name).casefold() for name in stems.values())
        shared = [path for path, name in stems.items() if counts[str(name).casefold()] > 1]
        stems |= {path: stem(inputs[path], extra(path)) for path in shared}
    outs = {path: folder / f"{name}{ending}" for path, name in stems.items()}
    return [
        Task(path, inputs[path].as_posix(), out, out.parent / RECEIPTS / f"{out.name}.json")
        for path, out in outs.items()
    ]


def _suffix_tag(path: Path) -> str:
    return f"_{path.suffix[1:]}"


def _path_tag(path: Path) -> str:
    return f"_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}"


def claim(path: Path) -> None:
    """Mark a file as an output, so that later runs do not take it for a recording."""
    write_text(path.parent / RECEIPTS / f"{path.name}.json", "{}")


def count_outcomes(results: list[Result]) -> dict[str, int]:
    return {s: sum(r["status"] == s for r in results) for s in ("done", "resumed", "failed")}


def _signature(files: list[Path]) -> list[list[int]]:
    return [[(s := path.stat()).st_size, s.st_mtime_ns] for path in files if path.exists()]


def _finished(task: Task, settings: str) -> Result | None:
    """The result of an earlier run, if its input, settings and output are all unchanged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(task.receipt.read_bytes()) if task.receipt else {}
        now = [settings, _signature(files_behind(task.path)), _signature(task.outputs)]
        if saved["state"] == now:
            return saved["result"] | _names(task) | {"status": "resumed"}
    return None


def _names(task: Task) -> Result:
    return {"file": task.label, "output": str(task.out) if task.out else None}


def _failure(task: Task, error: str) -> Result:
    return {"file": task.label, "status": "failed", "error": error}


def _run_one(task: Task, job: Job, options: ReadOptions, settings: str) -> tuple[Task, Result]:
    if multiprocessing.parent_process():
        announce_compiling()
    try:
        before = _signature(files_behind(task.path))
        with gathering() as caught:
            recording = io.read(task.path, **options, preload=False)
            if task.receipt and task.out:
                claim(task.out)
            result = _names(task) | {"status": "done"} | job(recording, Path(task.label), task.out)
        raised = (message for message, category in caught if category is not io.ReadWarning)
        result["notes"] = list(dict.fromkeys([*recording.notes, *raised]))
        if task.receipt:
            state = [settings, before, _signature(task.outputs)]
            write_text(task.receipt, json.dumps({"state": state, "result": result}))
    except (OSError, ValueError) as error:
        return task, _failure(task, str(error).removeprefix(f"{task.path.name}: "))
    except MemoryError:
        return task, _failure(task, "The memory ran out. Use fewer --jobs, or fewer --leads.")
    except Exception as error:  # Whatever one file provokes, the others must finish.
        return task, _failure(task, f"Unexpected {type(error).__name__}: {error}")
    return task, result


def _as_seen_from_here(task: Task, result: Result) -> Result:
    if result["status"] == "failed":
        return result
    if task.out and not task.out.exists():
        return _failure(
            task, f"Its worker wrote {task.out} on a disk of its own. Use a shared one."
        )
    return result | _names(task)


def _run_all(
    tasks: list[Task], jobs: int, job: Job, options: ReadOptions, settings: str
) -> Generator[tuple[Task, Result], None, None]:
    """Results as they come. A file that kills its worker is found by running suspects alone."""
    left, suspects = dict.fromkeys(tasks), 0
    while left:
        batch = list(left)[: 1 if suspects else None]
        sent = {task.absolute(): task for task in batch}
        try:
            parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
            calls = (delayed(_run_one)(own, job, options, settings) for own in sent)
            for own, result in parallel(calls):
                del left[task := sent[own]]
                yield task, _as_seen_from_here(task, result)
            suspects = max(0, suspects - 1)
        except BrokenExecutor:
            if suspects:
                del left[batch[0]]
                yield batch[0], _failure(batch[0], "Its worker died, perhaps for lack of memory.")
            suspects = 0 if suspects else 2 * effective_n_jobs(jobs)


def run(
    tasks: list[Task],
    job: Job,
    args: Namespace,
    more_outputs: list[Path],
    more_settings: Sequence[object] = (),
) -> list[Result]:
    """Do what is not yet done, and return the results in the order of `tasks`."""
    model = [Path(args.model)] if args.model else []
    inputs = [file for task in tasks for file in files_behind(task.path)]
    refuse_to_overwrite([*more_outputs, *(f for t in tasks for f in t.outputs)], inputs + model)
    options = reading_options(args)
    if args.units is None and not args.model and args.purpose != "waves":
        options["units"] = io.ANY_UNIT  # Nothing that is asked for depends on amplitude.
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in model]
    models = [
        default_versions(),
        args.weights,
        args.threshold,
        args.purpose,
        args.species,
        args.separately,
        digests,
    ]
    settings = json.dumps([__version__, options, *models, *more_settings])
    results = {} if args.force else {t: r for t in tasks if (r := _finished(t, settings))}
    todo = [task for task in tasks if task not in results]
    # A terminal gets a live bar; a log gets a line now and then.
    pace = 0.2 if sys.stderr.isatty() else 30.0
    with tqdm(total=len(tasks), initial=len(results), unit="file", mininterval=pace,
              disable=len(tasks) == 1) as bar:  # fmt: skip
        try:
            with closing(_run_all(todo, args.jobs, job, options, settings)) as finishing:
                for task, result in finishing:
                    results[task] = result
                    bar.update()
        finally:
            # Workers that were killed could not tidy up.
            for task in todo:
                if task.out and results.get(task, {}).get("status") != "done":
                    remove_drafts(task.out)
    return [results[task] for task in tasks]
