"""The cache of compiled kernels, through upgrades and damage, each in a process of its own."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg._dsp.jit import kernel
from skecg.datasets import simulate_cohort

# The largest error of a layer against its definition, and how often its kernel came from disk.
LAYER = """
import numpy as np
from skecg.networks._convolution import _convolve, convolve
rng = np.random.default_rng(0)
x, w = rng.normal(size=(50, 8)).astype("f4"), rng.normal(size=(3, 8, 16)).astype("f4")
right = sum(np.pad(x, ((1, 1), (0, 0)))[k : k + 50] @ w[k] for k in range(3))
error = np.abs(convolve(x, w, np.zeros(16, "f4"), False, None) - right).max()
print(error < 1e-3, len(_convolve.stats.cache_hits))"""
SMALL = """
import numpy as np
from skecg._dsp.emd import _settled
print(_settled(np.ones(9), np.zeros(9), 0.2), len(_settled.stats.cache_hits))"""


@pytest.fixture
def install(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__", "*.npz")
    shutil.copytree(Path(skecg.__file__).parent, tmp_path / "skecg", ignore=ignore)
    return tmp_path


def run(code, folder, **settings):
    env = os.environ | {"NUMBA_CACHE_DIR": ""} | settings
    words = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(words, text=True, cwd=folder, env=env).strip()


def test_an_upgrade_of_another_file_replaces_the_kernel(install):
    assert [run(LAYER, install), run(LAYER, install)] == ["True 0", "True 1"]
    # Other points give the same convolution, but not with the old points compiled into it.
    module = install / "skecg" / "networks" / "_winograd.py"
    assert "0, 2, -2, 0.5, -0.5]" in module.read_text()
    module.write_text(module.read_text().replace("0, 2, -2, 0.5, -0.5]", "0, 0.5, -0.5, 2, -2]"))
    assert [run(LAYER, install), run(LAYER, install)] == ["True 0", "True 1"]
    assert len(list(install.rglob("*.nbc"))) == 1


def test_nothing_is_cached_once_the_source_has_changed_under_a_process(install):
    upgrade = "import skecg._dsp.emd, pathlib; pathlib.Path('skecg/new.py').touch()"
    assert run(upgrade + SMALL, install) == "True 0"
    assert not list(install.rglob("*.nbc"))


def test_a_damaged_kernel_is_replaced(install):
    run(SMALL, install)
    (path,) = install.rglob("*.nbc")
    whole = path.read_bytes()
    zeroed = whole[:1024] + bytes(512) + whole[1536:]
    for damaged in (b"", whole[: len(whole) // 2], zeroed):
        path.write_bytes(damaged)
        assert [run(SMALL, install), run(SMALL, install)] == ["True 0", "True 1"]


def doubled(x):
    return 2 * x


def test_a_cache_that_cannot_be_written_or_read_stops_nothing(monkeypatch):
    tried = []

    def full_disk(path, *_):
        if path.suffix not in (".nbc", ".tmp"):
            return read(path)
        tried.append(path.suffix)
        raise OSError(errno.ENOSPC, "No space left on device")

    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", full_disk)
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert kernel(doubled)(4) == 8
    assert tried == [".nbc", ".tmp"]


def test_an_analysis_without_the_compiler_gives_the_same(tmp_path):
    code = """
import numpy as np, skecg
from skecg.datasets import simulate_cohort
result = skecg.analyze(simulate_cohort(1, 6, 250).X[0], 250)
np.savez("result.npz", clean=result.clean, grade=result.grade, time=result.beats["time"])"""
    run(code, tmp_path, NUMBA_DISABLE_JIT="1")
    expected = skecg.analyze(simulate_cohort(1, 6, 250).X[0], 250)
    with np.load(tmp_path / "result.npz") as result:
        assert_array_equal(result["grade"], expected.grade)
        assert_allclose(result["clean"], expected.clean, atol=1e-3)
        assert_allclose(result["time"], expected.beats["time"], atol=1e-4)
