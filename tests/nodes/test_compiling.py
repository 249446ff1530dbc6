"""After `pepnodes compile`, nothing is left to compile."""

import importlib
import pkgutil
import subprocess
import sys
import types

import pytest
from numba.core.dispatcher import Dispatcher

import pepnodes
from pepnodes.kernels import store
from pepnodes_topp import compiling

pytestmark = pytest.mark.slow

FINDERS = ("BPDA2dFeatureFinder", "ICPDPeakPicker")
REAL_FILES = [
    *((finder, "runs/waters_qtof_nfdm.mzML") for finder in FINDERS),
    *((finder, "formats/polarity_switching.mzXML.gz") for finder in FINDERS),
    ("BPDA2dFeatureFinder", "runs/tmt11_mouse.mzML.gz"),
    ("BPDA2dFeatureFinder", "tof/window_A.mzML.gz"),
    ("BPDAFeatureFinder", "maldi/bruker_angiotensin.mzXML"),
    ("BPDAFeatureFinder", "formats/msconvert_pasef_mobility_array.mzML"),
    ("ETDDeNovoScorer", "msms/mzcore_ethcd.mgf"),
    ("ETDDeNovoScorer", "formats/tab_separated.mgf"),
]

SCRIPT = """
import sys
from pepnodes.kernels.cache import used_entries
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime.runner import run_node

for name, path in zip(sys.argv[1::2], sys.argv[2::2]):
    assert run_node(load_node(name), ["-in", path, "-out", "result"]) == 0
open("used", "w").write(" ".join(used_entries))
"""


def name_of(kernel):
    return f"{kernel.__module__}.{kernel.__qualname__}"


def all_kernels():
    names = [module.name for module in pkgutil.walk_packages(pepnodes.__path__, "pepnodes.")]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    return {member for member in members if isinstance(member, Dispatcher)}


def named_in(function):
    codes, names = [function.__code__], set()
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
        names.update(code.co_names)
    spaces = [function.__globals__]
    spaces += [vars(one) for name in names if isinstance(one := spaces[0].get(name), types.ModuleType)]
    return [space[name] for space in spaces for name in names if name in space]


def with_callees(kernels):
    """A kernel that only other kernels call is part of their code."""
    reached = list(kernels)
    for one in reached:
        for other in named_in(getattr(one, "py_func", one)):
            is_ours = str(getattr(other, "__module__", "")).startswith("pepnodes.")
            if is_ours and isinstance(other, Dispatcher | types.FunctionType) and other not in reached:
                reached.append(other)
    return set(reached)


@pytest.fixture(scope="module")
def entries():
    return compiling.needed_entries()


def test_every_kernel_is_reached(entries):
    """If this names your kernel, give compiling.py a run or a call that needs it."""
    kernels = all_kernels()
    called = [kernel for kernel in kernels if name_of(kernel) in entries.values()]
    assert sorted(map(name_of, kernels - with_callees(called))) == []


def test_real_files_need_no_other_kernels_or_types(entries, shared, tmp_path):
    calls = [word for name, file in REAL_FILES for word in (name, shared / "data" / file)]
    subprocess.run([sys.executable, "-c", SCRIPT, *calls], cwd=tmp_path, check=True)
    used = (tmp_path / "used").read_text().split()
    assert used and [name for name in used if name not in entries] == []


def test_all_end_up_in_the_best_folder(entries, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compiling, "needed_entries", lambda: entries)
    contents = {name: store.read(name) for name in entries}
    monkeypatch.setenv("PEPNODES_KERNELS", str(tmp_path))
    assert compiling.compile_all() == 5 and "cannot be kept" in capsys.readouterr().err
    monkeypatch.setattr(store, "read", contents.get)
    assert compiling.compile_all() == 0
    assert {path.name for path in tmp_path.iterdir()} == set(entries)
