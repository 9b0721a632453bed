"""Write docs/api/ from the docstrings: `python docs/build_api.py`."""

import inspect
import re
from pathlib import Path
from typing import Any

import skecg

FOLDER = Path(__file__).parent / "api"
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also")


def signature(name: str, function: Any) -> str:
    try:
        found = inspect.signature(function)
    except ValueError:
        return name
    plain = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def section(title: str, text: str) -> str:
    if title == "Examples":
        return f"```pycon\n{text}\n```"
    if title not in LISTS:
        return text
    entries = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", text))
    lines = [f"- `{head}` {' '.join(body.split())}".rstrip() for head, _, body in entries]
    return "\n".join([f"{title}:", "", *lines])


def docstring(member: Any) -> str:
    first, *rest = re.split(r"\n\n([A-Z][\w ]+)\n-{3,}\n", inspect.cleandoc(member.__doc__ or ""))
    return "\n\n".join([first, *map(section, rest[::2], rest[1::2])])


def methods(cls: type) -> list[str]:
    """Those that skecg documents, its bases' included."""
    found: dict[str, Any] = {}
    for base in cls.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("skecg") else ():
            function = getattr(member, "__func__", member)
            # scikit-learn adds set_*_request methods, which differ between its versions.
            if inspect.isfunction(function) and function.__doc__ and not re.match("_|set_", name):
                found.setdefault(name, function)
    return [
        f"- `{signature(name, getattr(cls, name))}` {found[name].__doc__.splitlines()[0]}"
        for name in sorted(found.keys() - {"search_space", "transform_signal", "score_signal"})
    ]


def page(module: Any) -> str:
    parts, values = [f"# `{module.__name__}`", module.__doc__], []
    for name in module.__all__:
        member = getattr(module, name)
        if not (inspect.isclass(member) or inspect.isfunction(member)):
            values.append(f"`{name}`")
            continue
        parts += [f"## {name}", f"`{signature(name, member)}`", docstring(member)]
        if inspect.isclass(member) and (listed := methods(member)):
            parts += ["Methods:", "\n".join(listed)]
    if values:
        parts += ["## Other names", ", ".join(values)]
    return "\n\n".join(parts) + "\n"


def pages() -> dict[str, str]:
    modules = [skecg, *(getattr(skecg, name) for name in skecg._SUBPACKAGES)]
    rows = [f"| [`{m.__name__}`]({m.__name__}.md) | {m.__doc__.splitlines()[0]} |" for m in modules]
    head = "# API reference\n\n`python docs/build_api.py` writes these pages from the docstrings.\n"
    index = "\n".join([head, "| module | holds |", "| --- | --- |", *rows, ""])
    return {"README.md": index} | {f"{module.__name__}.md": page(module) for module in modules}


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8")
