"""Write a page for each public package into docs/api/, with the names in its `__all__`."""

import inspect
import shutil
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx
from sphinx.config import Config

import skecg

FOLDER = Path(__file__).parents[1] / "api"
PROPERTIES = (property, cached_property)


def own_members(cls: type) -> list[str]:
    """The methods and properties that skecg documents, those of its bases included."""
    found = set()
    for base in cls.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("skecg") else ():
            # scikit-learn adds the set_*_request methods to each subclass.
            hidden = name.startswith("_") or name.endswith("_request")
            if not hidden and (inspect.isroutine(member) or isinstance(member, PROPERTIES)):
                found.add(name)
    return sorted(name for name in found if inspect.getdoc(getattr(cls, name)))


def entry(package: ModuleType, name: str, member: object) -> str:
    if not inspect.isclass(member):
        return f".. autofunction:: {name}"
    # Sphinx refuses to describe one class on two pages.
    home = import_module(".".join(member.__module__.split(".")[:2]))
    if home is not package and name in getattr(home, "__all__", ()):
        return f".. py:class:: {name}\n\n   The same as `{home.__name__}.{name}`."
    lines = [f".. autoclass:: {name}"]
    for own in own_members(member):
        kind = "property" if isinstance(getattr(member, own), PROPERTIES) else "method"
        lines.append(f"   .. auto{kind}:: {own}")
    return "\n\n".join(lines)


def page(package: ModuleType) -> str:
    members = {name: getattr(package, name) for name in package.__all__}
    documented = {
        name: member
        for name, member in members.items()
        if inspect.isclass(member) or inspect.isroutine(member)
    }
    parts = [
        f"{package.__name__}\n{'=' * len(package.__name__)}",
        f".. automodule:: {package.__name__}",
        ".. autosummary::\n   :nosignatures:",
        "\n".join(f"   {name}" for name in documented),
        *(entry(package, name, member) for name, member in documented.items()),
    ]
    if values := [name for name in members if name not in documented]:
        parts += ["Other names\n-----------", *(f".. py:data:: {name}" for name in values)]
    return "\n\n".join(parts) + "\n"


def write_pages(app: Sphinx, config: Config) -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for package in (skecg, *(getattr(skecg, name) for name in skecg._SUBPACKAGES)):
        (FOLDER / f"{package.__name__}.rst").write_text(page(package), "utf-8")


def list_packages(app: Sphinx, name: str, source: list[str]) -> None:
    """End docs/api.md with a table of the packages."""
    if name == "docs/api":
        names = "".join(sorted(f"   {path.stem}\n" for path in FOLDER.glob("*.rst")))
        source[0] += f"\n```{{eval-rst}}\n.. autosummary::\n\n{names}```\n"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", write_pages)
    app.connect("source-read", list_packages)
    return {"parallel_read_safe": True}
