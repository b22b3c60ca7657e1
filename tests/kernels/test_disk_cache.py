"""Damaged and unwritable caches of compiled kernels. Each import of a kernel stands for a new run."""

import errno
import importlib.util
import logging
import os
import shutil
import sys

import numba
import numpy as np
import pytest

from geofractal.cli.head_start import head_start
from geofractal.kernels import disk_cache, packs

SOURCE = "from geofractal.kernels.compiled import lean_kernel\n@lean_kernel\ndef scaled(x): return {} * x\n"
DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    "overwritten": lambda content: (
        content[: len(content) // 2] + b"?" * 16 + content[len(content) // 2 + 16 :]
    ),
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(disk_cache, "_has_reported", False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "small_kernel.py").write_text(SOURCE.format(3))
    return tmp_path / "cache"


@pytest.fixture
def new_kernel(cache, monkeypatch):
    def load():
        spec = importlib.util.spec_from_file_location("small_kernel", cache.with_name("small_kernel.py"))
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def fill_the_disk_after_the_index(monkeypatch):
    replace = os.replace

    def refuse_code(source, target):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_code)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(cache, new_kernel, suffix, damage):
    new_kernel()(1)
    (file,) = cache.rglob(f"*{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for times_loaded in (0, 1):
        scaled = new_kernel()
        assert scaled(2) == 6 and scaled.stats.cache_hits.total() == times_loaded


def test_machine_code_without_its_checksum_is_not_used(cache, new_kernel):
    new_kernel()(1)
    (file,) = cache.rglob("*.nbc")
    # numba itself could still read this file.
    file.write_bytes(file.read_bytes()[:-4])
    scaled = new_kernel()
    assert scaled(2) == 6 and scaled.stats.cache_hits.total() == 0


def test_a_full_disk_gives_the_result_and_one_note(cache, new_kernel, monkeypatch, caplog):
    fill_the_disk_after_the_index(monkeypatch)
    scaled = new_kernel()
    with caplog.at_level(logging.INFO, "geofractal"):
        assert (scaled(2), scaled(0.5)) == (6, 1.5)
    (note,) = caplog.messages
    assert str(cache) in note and "No space left" in note and "NUMBA_CACHE_DIR" in note


def test_a_failed_save_does_not_revive_the_code_of_an_earlier_release(cache, new_kernel, monkeypatch):
    assert new_kernel()(2) == 6
    cache.with_name("small_kernel.py").write_text(SOURCE.format(50))
    fill_the_disk_after_the_index(monkeypatch)
    assert [new_kernel()(2) for _ in range(2)] == [100, 100]


def test_a_folder_that_is_lost_during_a_run_does_not_stop_it(cache, new_kernel):
    scaled = new_kernel()
    shutil.rmtree(cache)
    cache.touch()
    assert scaled(2) == 6


@pytest.mark.parametrize("can_cache", [True, False])
def test_the_second_process_starts_only_if_there_is_a_cache_to_fill(new_kernel, monkeypatch, can_cache):
    def record(line, **_):
        started.append(line)
        raise OSError

    started, scaled = [], new_kernel()
    if not can_cache:
        scaled._cache = numba.core.caching.NullCache()
    monkeypatch.setattr(packs, "__name__", "small_kernel")
    monkeypatch.setattr("subprocess.Popen", record)
    with head_start(workers=2):
        assert scaled(2) == 6
    assert len(started) == can_cache


def test_a_file_that_ends_early_is_not_taken_for_an_abort(cli, monkeypatch):
    def fail(*_, **__):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("geofractal.cli.outputs.Outputs.check", fail)
    said = cli("surface dem.tif", code=1).stderr
    assert "ends too early: Ran out of input" in said and "Aborted" not in said
