import subprocess

import pytest

from pepnodes.kernels import dispatcher
from pepnodes_topp.runtime.ahead import compiling_ahead


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    return processes


@pytest.mark.parametrize(("node", "threads"), [("ICPDPeakPicker", 1), ("Unlisted", 2)])
def test_no_second_process_without_a_second_thread_or_a_list(node, threads):
    with compiling_ahead(node, threads):
        assert not dispatcher.before_compiling


def test_the_second_process_starts_with_the_first_compilation_and_ends_with_the_job(started):
    with compiling_ahead("ICPDPeakPicker", 2):
        assert not started
        dispatcher.before_compiling.pop()()
    assert started[0].returncode is not None


def test_the_second_process_ends_when_the_node_dies(started, monkeypatch, tmp_path):
    monkeypatch.setenv("PEPNODES_KERNELS", str(tmp_path))
    with compiling_ahead("BPDA2dFeatureFinder", 2):
        dispatcher.before_compiling.pop()()
        started[0].stdin.close()
        assert started[0].wait() == 0
    assert not list(tmp_path.glob("*.kernel"))
