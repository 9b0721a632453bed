"""Writing so that a reader never finds half a file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a path to write to. If all goes well, it and its neighbours move to `path`'s folder.

    `path` moves last, so that a WFDB header never describes an old or missing signal file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".skecg-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        if others := [file for file in Path(folder).iterdir() if file != draft]:
            path.unlink(missing_ok=True)
        for file in [*others, draft]:
            file.replace(path.parent / file.name)


def write_text(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, "utf-8", newline="\n")
