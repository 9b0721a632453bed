"""Version 7.3, which is HDF5, through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._formats._mat._variables import DEEPEST, LONGEST_TEXT, MOST_CELLS, Numbers, Variables
from skecg.io._formats._shared._libraries import damaged_unless_read, import_library

_NAME = "a MATLAB 7.3 file"


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _is_stored_here(node: Any) -> bool:
    """HDF5 lets an array take its values from any other file, which is never followed."""
    return not (node.is_virtual or node.external or "MATLAB_empty" in node.attrs) and node.size > 0


def _rows(node: Any) -> list[str]:
    if _class_of(node) != "char" or not _is_stored_here(node) or node.size > LONGEST_TEXT:
        return []
    codes = np.reshape(node[()], (len(node), -1)).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace") for row in codes]


def read_version_7_3(path: Path) -> Variables:
    h5py, found = import_library("h5py", _NAME), Variables()

    def read(name: str, index: tuple[slice, ...]) -> Array:
        with damaged_unless_read(_NAME), h5py.File(path, "r") as file:
            return np.asarray(file[name][index])

    def visit(node: Any, key: str, depth: int) -> None:
        found.count()
        kind = _class_of(node)
        if "MATLAB_object_decode" in node.attrs:
            found.objects.append(key)
        elif isinstance(node, h5py.Group):
            names = [] if depth > DEEPEST or "MATLAB_sparse" in node.attrs else list(node)
            for name in names:
                if name[0] != "#" and isinstance(node.get(name, getlink=True), h5py.HardLink):
                    visit(node[name], f"{key}.{name}".removeprefix("."), depth + 1)
        elif kind == "char":
            found.texts[key] = _rows(node)
        elif not _is_stored_here(node):
            return
        elif kind == "cell" and node.size <= MOST_CELLS and depth < DEEPEST:
            keys = [f"{key}{{{k + 1}}}" for k in range(node.size)]
            for own, reference in zip(keys, np.ravel(node[()]), strict=True):
                visit(node.file[reference], own, depth + 1)
            found.texts[key] = [text for own in keys for text in found.texts.pop(own, [])]
        elif node.dtype.kind in "iuf" and kind != "logical":
            found.count(node.size)
            found.numbers[key] = Numbers(node.shape, partial(read, node.name))

    with damaged_unless_read(_NAME), h5py.File(path, "r") as file:
        visit(file, "", 0)
    return found
