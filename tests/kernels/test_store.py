"""The cache of compiled kernels, as separate processes meet it."""

import os
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pepnodes
from pepnodes.kernels import store

KERNEL = """
from pepnodes.kernels import kernel
from toy_steps import scaled

@kernel
def total(count):
    return scaled(count) + 1
"""
STEP = """
from pepnodes.kernels import step
FACTOR = 2

@step
def scaled(count):
    return FACTOR * count
"""
SCRIPT = "import logging, toy; logging.basicConfig(level=logging.INFO); print(toy.total(20))"
KERNELS = "pepnodes/__pycache__/kernels"


def start(site, limit=None, **variables):
    environment = {
        "PYTHONPATH": str(site),
        "HOME": str(site / "none"),
        "TMPDIR": str(site.parent),
        **variables,
    }
    return subprocess.Popen(
        [sys.executable, "-B", "-c", SCRIPT],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=limit and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))),
    )


def said(process, result=41):
    printed, logged = process.communicate()
    assert (process.returncode, printed) == (0, f"{result}\n"), logged
    return logged


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """An install with a toy kernel, which two processes have compiled at the same time."""
    site = tmp_path_factory.mktemp("first") / "site"
    shutil.copytree(
        Path(pepnodes.__file__).parent, site / "pepnodes", ignore=shutil.ignore_patterns("__pycache__")
    )
    (site / "toy.py").write_text(KERNEL)
    (site / "toy_steps.py").write_text(STEP)
    assert "Compiling" in "".join(map(said, [start(site), start(site)]))
    return site


@pytest.fixture
def site(warm, tmp_path):
    """A copy of it in another place, with other file times."""
    return shutil.copytree(warm, tmp_path / "site", copy_function=shutil.copy)


def test_two_processes_at_once_leave_one_entry_that_all_may_read(warm):
    (entry,) = (warm / KERNELS).iterdir()
    assert entry.stat().st_mode == (warm / "toy.py").stat().st_mode


def test_a_copied_cache_is_used_and_nothing_is_written(site, tmp_path):
    (site / "toy.py").write_text(f"# Comments and line numbers do not count.\n{KERNEL}")
    before = {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.rglob("*")]}
    assert said(start(site, NUMBA_CACHE_DIR=str(tmp_path / "empty"))) == ""
    assert {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.rglob("*")]} == before


def test_a_constant_in_another_file_counts(site):
    (site / "toy_steps.py").write_text(STEP.replace("= 2", "= 3"))
    assert "Compiling" in said(start(site), 61)


def test_code_for_another_processor_is_not_used(site):
    assert "Compiling" in said(start(site, NUMBA_CPU_NAME="generic"))
    assert len(list((site / KERNELS).iterdir())) == 2


def test_a_damaged_entry_on_a_full_disk_costs_only_the_compilation(site):
    (entry,) = (site / KERNELS).iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert "cannot be kept" in said(start(site, limit=1000))
    assert list(site.parent.rglob("*.kernel*")) == [entry] and not list(site.parent.rglob("*.part"))


@pytest.fixture
def places(tmp_path, monkeypatch):
    """No home, and an install that even root cannot write to."""
    (tmp_path / "install").touch()
    monkeypatch.setattr(store, "_INSTALLED", tmp_path / "install" / "kernels")
    monkeypatch.setattr(store.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path / "none"))
    for name in ("PEPNODES_KERNELS", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / f"pepnodes-kernels-{os.getuid()}"


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"?"])
def test_damage_is_noticed_and_mended(places, damage):
    assert store.write("entry", b"code")
    (places / "entry").write_bytes(damage((places / "entry").read_bytes()))
    assert store.read("entry") is None
    assert store.write("entry", b"code") and store.read("entry") == b"code"


def test_a_temporary_folder_that_others_can_write_to_is_not_trusted(places):
    store.write("entry", b"code")
    places.chmod(0o777)
    assert store.read("entry") is None and not store.write("other", b"code")


def test_entries_are_gathered_in_the_best_folder(places, tmp_path, monkeypatch):
    store.write("entry", b"code")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "image"))
    assert store.gather(["entry"]) == tmp_path / "image" / "pepnodes"
    assert store.gather(["entry", "lost"]) is None
    shutil.rmtree(places)
    assert store.read("entry") == b"code"


def test_a_suspended_process_does_not_hold_up_another_for_ever(places, monkeypatch):
    monkeypatch.setattr(store, "_LONGEST_WAIT_SECONDS", 0.2)
    with store.turn_to_compile("entry"), store.turn_to_compile("entry"):
        assert store.write("entry", b"code")
    assert [path.name for path in places.iterdir()] == ["entry"]


def test_kernels_of_two_processes_share_no_helper(tmp_path):
    """Were their helpers numbered alike, an `argsort` could be linked to the other kernel's `sort`."""
    (tmp_path / "toy.py").write_text(KERNEL)
    (tmp_path / "toy_steps.py").write_text(STEP)
    numbers = []
    for folder in (tmp_path / "one", tmp_path / "other"):
        said(start(tmp_path, PEPNODES_KERNELS=str(folder)))
        (entry,) = folder.iterdir()
        numbers.append(set(re.findall(rb"B\d+v\d+", entry.read_bytes())))
    assert all(numbers) and not set.intersection(*numbers)
