"""Saving estimators as data. docs/files.md describes the format."""

import inspect
import json
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import skecg
from skecg import beats, denoising, detection, measurement, preprocessing, snr
from skecg._contract.nesting import is_search, rate_of, steps_of
from skecg._contract.types import RETIRED, Estimator, PathLike
from skecg._dsp.arrays import Array
from skecg.base import pin_weights, shipped_weights
from skecg.io import ReadError, staged
from skecg.networks import default_versions, list_weights
from skecg.persistence._trees import TREE_MODELS, FrozenTrees

_Json: TypeAlias = "bool | int | float | str | Sequence[_Json] | Mapping[str, _Json] | None"

FORMAT, VERSION = "skecg-model", 3
_LARGEST, _LARGEST_JSON = 1 << 30, 1 << 26  # Bytes.
# Of scikit-learn's estimators, only the public attributes that prediction needs are stored.
_FOREIGN: dict[type, tuple[str, ...]] = {
    Pipeline: (),
    FrozenEstimator: (),
    StandardScaler: ("mean_", "scale_", "var_", "n_features_in_"),
    LogisticRegression: ("coef_", "intercept_", "classes_", "n_features_in_"),
    MLPClassifier: (
        *("coefs_", "intercepts_", "classes_", "n_features_in_"),
        *("n_layers_", "n_outputs_", "out_activation_"),
    ),
    FrozenTrees: ("trees_", "offset_"),
} | dict.fromkeys(TREE_MODELS, ())


@cache
def _classes() -> dict[str, type]:
    """All that a file may name. Nothing is ever imported by a name from a file."""
    packages = (beats, denoising, detection, measurement, preprocessing, snr)
    public = (getattr(package, name) for package in packages for name in package.__all__)
    own = [c for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)]
    return {c.__name__: c for c in [*own, *_FOREIGN]}


def save_model(path: PathLike, model: Estimator) -> None:
    """Save an estimator or a Pipeline, fitted or not; of a finished search, its best estimator.

    The file holds JSON and plain arrays. It runs no code when loaded, and opens in later releases,
    where it still runs the versions of the shipped weights that it ran when it was saved.
    It takes skecg's own estimators and, as classifiers, scikit-learn's perceptron, logistic
    regression, forests and histogram boosting; fitted trees only inside a noise detector.

    Examples
    --------
    >>> import tempfile
    >>> from skecg.detection import RegionStrategy
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(f"{folder}/model.skecg", RegionStrategy(250, d_th=1.5))
    ...     load_model(f"{folder}/model.skecg")
    RegionStrategy(d_th=1.5, fs=250)
    """
    rate_of(model)
    for step in steps_of(model):
        if isinstance(step, TREE_MODELS) and hasattr(step, "classes_"):
            raise ValueError(
                f"A fitted {type(step).__name__} can be saved only inside a noise detector. Save "
                "the steps before it, as in model[:-1], and pickle the classifier."
            )
    arrays: list[Array] = []
    tree = _encode(model, arrays)
    document = {"format": FORMAT, "version": VERSION, "skecg": skecg.__version__, "model": tree}
    document["weights"] = [[weights.name, weights.version] for weights in shipped_weights(model)]
    document["default_versions"] = default_versions()
    with staged(Path(path)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", json.dumps(document, indent=1, allow_nan=False))
        for k, array in enumerate(arrays):
            np.save(buffer := BytesIO(), array, allow_pickle=False)
            archive.writestr(f"{k}.npy", buffer.getvalue())


def _encode(value: object, arrays: list[Array], fitted: bool = False) -> _Json:
    """`fitted` marks what lies within a fitted attribute, as against a parameter."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple | range):
        items = [_encode(item, arrays, fitted) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, dict):
        return {"dict": [_encode(list(pair), arrays, fitted) for pair in value.items()]}
    if is_search(value) and hasattr(value, "best_estimator_"):
        return _encode(value.best_estimator_, arrays, fitted)
    kind = type(value)
    if _classes().get(kind.__name__) is not kind:
        raise ValueError(
            f"A {kind.__name__} cannot be saved as data. Use skecg's estimators, integer seeds and "
            f"of scikit-learn {', '.join(c.__name__ for c in _FOREIGN if c is not FrozenTrees)}; "
            "or pickle the model, and load it only if you trust it."
        )
    if kind in TREE_MODELS:
        return _describe(FrozenTrees.of(value) if fitted else value, arrays, fitted)
    return _describe(value, arrays, fitted)


def _describe(model: BaseEstimator, arrays: list[Array], fitted: bool) -> dict[str, _Json]:
    kind, params = type(model), model.get_params(deep=False)
    names = _FOREIGN.get(kind, [key for key in vars(model) if key.endswith("_")])
    if kind in _FOREIGN:
        # Defaults are left out, since scikit-learn retires parameters.
        defaults = inspect.signature(kind).parameters
        params = {k: v for k, v in params.items() if repr(v) != repr(defaults[k].default)}
        params |= vars(model).get(RETIRED, {})
    return {
        "class": kind.__name__,
        "params": {key: _encode(value, arrays, fitted) for key, value in params.items()},
        "fitted": {k: _encode(v, arrays, True) for k, v in vars(model).items() if k in names},
    }


def load_model(path: PathLike) -> BaseEstimator:
    """Load what `save_model` saved. A file that names any other class is refused."""
    path = Path(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST:
                raise ValueError("it unpacks to over 1 GB")
            if archive.getinfo("model.json").file_size > _LARGEST_JSON:
                raise ValueError("its description is over 64 MB")
            document = json.loads(archive.read("model.json"))
            if document["format"] != FORMAT:
                raise ValueError("it is in another format")
            if document["version"] not in range(1, VERSION + 1):
                raise ReadError(
                    f"{path.name} is in version {document['version']!r} of the model format, and "
                    f"this skecg reads up to version {VERSION}. Upgrade skecg."
                )
            model = (
                _with_default_thresholds(document["model"])
                if document["version"] < 3
                else document["model"]
            )
            return _decode(model, _Arrays(archive), _versions_of(document, path))
    except ReadError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, AttributeError,
            RecursionError, EOFError) as error:  # fmt: skip
        raise ReadError(
            f"{path.name} is damaged, or not a model that skecg saved ({error}). Make one with "
            "skecg.io.save_model or skecg tune --out."
        ) from None


def _with_default_thresholds(node: Any) -> Any:
    """Before format 3, a learned detector's threshold of 0.5 stood for its default."""
    if isinstance(node, list):
        return list(map(_with_default_thresholds, node))
    if not isinstance(node, dict):
        return node
    node = {key: _with_default_thresholds(value) for key, value in node.items()}
    if node.get("class") == "LearnedNoiseDetector" and node["params"].get("threshold") == 0.5:
        node["params"]["threshold"] = None
    return node


def _versions_of(document: dict[str, Any], path: Path) -> dict[str, int]:
    """What `version=None` meant when a file was saved. In format 1 that is always version 1."""
    if document["version"] == 1:
        return {}
    installed = {(weights.name, weights.version) for weights in list_weights()}
    for name, version in document["weights"]:
        if (name, version) not in installed:
            raise ReadError(
                f"{path.name} needs version {version} of the {name} weights, which this skecg "
                "does not have. Upgrade skecg."
            )
    return dict(document["default_versions"])


class _Arrays:
    """Hands out each array of an archive once, so that its size is a limit to the model's."""

    def __init__(self, archive: zipfile.ZipFile):
        self.archive, self.taken = archive, set[int]()

    def take(self, number: int) -> Array:
        if number in self.taken:
            raise ValueError(f"it names the array {number} twice")
        self.taken.add(number)
        return _array(self.archive.read(f"{number}.npy"))


def _build(kind: type, params: dict[str, Any]) -> Any:
    """scikit-learn retires parameters. A fitted model needs none of them, and keeps them aside."""
    known = inspect.signature(kind).parameters if kind in _FOREIGN else params
    model = kind(**{key: value for key, value in params.items() if key in known})
    if retired := {key: value for key, value in params.items() if key not in known}:
        setattr(model, RETIRED, retired)
    return model


def _decode(node: Any, arrays: _Arrays, versions: Mapping[str, int]) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays, versions) for item in node]
    if not isinstance(node, dict):
        return node
    if "class" not in node:
        ((tag, content),) = node.items()
        if tag == "array":
            return arrays.take(int(content))
        return {"float": float, "tuple": tuple, "dict": dict}[tag](
            _decode(content, arrays, versions)
        )
    if node["class"] not in _classes():
        raise ValueError(f"it names the class {node['class']!r}")
    kind = _classes()[node["class"]]
    model = _build(
        kind, {k: _decode(value, arrays, versions) for k, value in node["params"].items()}
    )
    for key, value in node["fitted"].items():
        if key.startswith("_") or not key.endswith("_"):
            raise ValueError(f"it sets the attribute {key!r}")
        setattr(model, key, _decode(value, arrays, versions))
    pin_weights(model, versions)
    return model


def _array(data: bytes) -> Array:
    # Not np.load, which allocates whatever size the header claims.
    file = BytesIO(data)
    np.lib.format.read_magic(file)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "biuf":
        raise ValueError("it holds an array of objects")
    return np.frombuffer(file.read(), dtype).reshape(shape, order="F" if fortran else "C").copy("K")
