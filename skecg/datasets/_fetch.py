"""Finding a data set on disk, and downloading it from PhysioNet when it is not there."""

import os
import re
import stat
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pooch
from tqdm.auto import tqdm

from skecg._contract.types import PathLike

RecordNames: TypeAlias = Sequence[str | int] | str | int

_PHYSIONET = "https://physionet.org/files"
_SUMS = "SHA256SUMS.txt"
_UNFINISHED = "download-unfinished"
_WAITS = (0.2, 1.0, 3.0, 8.0)  # Seconds before each further try.
_BUSY = (408, 425, 429)  # HTTP statuses under 500 that ask for another try.


class DatasetNotFoundError(FileNotFoundError):
    """A data set is not on disk and could not be downloaded."""


@dataclass(frozen=True)
class Source:
    """Where a set's files lie, on disk and at PhysioNet."""

    folder: str
    suffixes: tuple[str, ...]
    remote: str | None = None
    subfolder: str = ""
    names: str = r"\d+"
    shared_files: tuple[str, ...] = ()
    origin: str = ""

    def files(self, record: str) -> list[str]:
        return [f"{self.subfolder}{record}.{suffix}" for suffix in self.suffixes]

    def records_among(self, paths: Sequence[str]) -> list[str]:
        pattern = re.compile(rf"{self.subfolder}({self.names})\.{self.suffixes[0]}")
        found = [match[1] for match in map(pattern.fullmatch, paths) if match]
        return sorted(found, key=lambda name: (len(name), name))


def get_data_home(data_home: PathLike | None = None) -> Path:
    """The folder of the data sets: `data_home`, else `SKECG_DATA`, else the user's cache."""
    return Path(data_home or os.environ.get("SKECG_DATA") or pooch.os_cache("skecg")).expanduser()


def _is_passing(error: Exception) -> bool:
    """Whether another try may succeed: all but a refusal by the server, or a fault of our disk."""
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status is not None:
        return status >= 500 or status in _BUSY
    return isinstance(error, ValueError) or hasattr(error, "response")


def _retrieve(url: str, checksum: str | None, path: Path) -> None:
    """Download one file, with a few tries, and with the permissions that new files have here."""
    downloader = pooch.HTTPDownloader(timeout=30)
    for wait in (*_WAITS, None):
        try:
            pooch.retrieve(url, checksum, path.name, path.parent, downloader=downloader)
            break
        except (OSError, ValueError) as error:
            if wait is None or not _is_passing(error):
                raise
            time.sleep(wait)
    # pooch's temporary file is its owner's alone. Reading the umask would change it for a moment.
    probe = path.with_name(f".{path.name}.{os.getpid()}.mode")
    probe.touch()
    with suppress(PermissionError):
        path.chmod(stat.S_IMODE(probe.stat().st_mode))
    probe.unlink()


def _download(source: Source, folder: Path, records: list[str] | None) -> None:
    base = f"{os.environ.get('SKECG_MIRROR', _PHYSIONET).rstrip('/')}/{source.remote}"

    def get(name: str, checksum: str | None) -> None:
        _retrieve(f"{base}/{name}", checksum, folder / name)

    get(_SUMS, None)
    lines = map(str.split, (folder / _SUMS).read_text(errors="replace").splitlines())
    sums = {line[1]: line[0] for line in lines if len(line) == 2 and len(line[0]) == 64}
    if not sums:
        (folder / _SUMS).unlink()
        raise ValueError(f"{base}/{_SUMS} is not a list of checksums")
    if records is None:
        # Without this mark the next call would take a cut-off download for the whole set.
        (folder / _UNFINISHED).touch()
    chosen = records or source.records_among(list(sums))
    names = [*source.shared_files, *(name for record in chosen for name in source.files(record))]
    missing = [name for name in names if not (folder / name).exists()]
    if unknown := [name for name in missing if name not in sums]:
        raise ValueError(f"the set has no file {unknown[0]}")
    for name in tqdm(missing, desc=f"Downloading {source.folder}", unit="file"):
        get(name, f"sha256:{sums[name]}")
    if records is None:
        (folder / _UNFINISHED).unlink()


def locate(
    source: Source, data_home: PathLike | None, records: RecordNames | None, download: bool
) -> tuple[Path, list[str]]:
    """The folder of a set's records and their names: those asked for, or all that are present."""
    folder = get_data_home(data_home) / source.folder
    if records is not None:
        records = [str(name) for name in ([records] if isinstance(records, str | int) else records)]
        if not records or not all(re.fullmatch(source.names, name) for name in records):
            raise ValueError(f"{records} are not record names of {source.folder}.")
    wanted = None if records is None else list(records)

    def survey() -> tuple[list[str], list[str]]:
        paths = [source.subfolder + path.name for path in (folder / source.subfolder).glob("*")]
        names = wanted or source.records_among(paths)
        needed = [*source.shared_files, *(f for n in names or ["*"] for f in source.files(n))]
        return names, [name for name in needed if not (folder / name).exists()]

    names, missing = survey()
    unfinished = wanted is None and (folder / _UNFINISHED).exists()
    if not missing and not unfinished:
        return folder / source.subfolder, names
    reason = "It has to be fetched by hand" if source.remote is None else "Downloading is off"
    if download and source.remote is not None:
        level = pooch.get_logger().level
        pooch.get_logger().setLevel("WARNING")
        try:
            _download(source, folder, wanted if unfinished else names or None)
            return folder / source.subfolder, survey()[0]
        except (OSError, ValueError) as error:
            reason = f"The download failed ({error})"
        finally:
            pooch.get_logger().setLevel(level)
    listed = ", ".join(missing[:6]) + (", ..." if len(missing) > 6 else "")
    if unfinished:
        listed = f"the remaining records (then delete the file {_UNFINISHED})"
    raise DatasetNotFoundError(
        f"The data set {source.folder} is missing or incomplete. {reason}. Put {listed} from "
        f"{source.origin or f'{_PHYSIONET}/{source.remote}/'} in {folder}, or point data_home or "
        f"SKECG_DATA at the folder that holds {source.folder}/."
    )
