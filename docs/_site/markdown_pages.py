"""Keep the pages plain Markdown, by adding what only Sphinx understands as they are read.

A link titled "include" that stands alone on its line is a link on a code host. On the site, the
file takes its place; for a folder, every Markdown file in it does, two heading levels down.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

INCLUDE = re.compile(r'^\[[^\]]*\]\((\S+) "include"\)$', re.MULTILINE)


def included(page: Path, target: str) -> str:
    path = page.parent / target
    files, offset = (sorted(path.glob("*.md")), 2) if path.is_dir() else ([path], 0)
    if not files:
        logging.getLogger(__name__).warning("%s has nothing to include from %s", page, target)
    names = (Path(target, file.name).as_posix() if path.is_dir() else target for file in files)
    return "\n".join(
        f"```{{include}} {name}\n:relative-images:\n:heading-offset: {offset}\n```\n"
        for name in names
    )


def toctree(caption: str, pages: list[str]) -> str:
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, *(f"/{page}" for page in pages), "```", ""])


def expand(app: Sphinx, name: str, source: list[str]) -> None:
    page = Path(app.env.doc2path(name))
    if page.suffix == ".md":
        source[0] = INCLUDE.sub(lambda link: included(page, link[1]), source[0])
        for caption, pages in app.config.navigation.get(name, {}).items():
            source[0] += toctree(caption, pages)


def write_index(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html, and the front page is the README."""
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("navigation", {}, "env")
    app.connect("source-read", expand)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
