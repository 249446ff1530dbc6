"""Running a node on each run of a folder: only where something has changed, and on several runs at once."""

import functools
import hashlib
import json
import re
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pepnodes
import pepnodes_topp
from pepnodes.io.text.sources import FRAMES_FILE, TABLES_FILE, check_readable
from pepnodes_topp.hosts.catalogue import MODULES, load_node
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.runner import core_count, run_node
from pepnodes_topp.runtime.stopping import stoppable

Files = Mapping[str, Sequence[Path | None]]  # by port

_WORTH_A_PROCESS_SECONDS = 5.0  # of work on one run; starting a process takes over one
_MEMORY_MARGIN = 1.5  # times what the largest file took, since a smaller one may hold more peaks
_NOTE_ENDING = ".made_from.json"


class Task(NamedTuple):
    """One node on one run."""

    node: str
    run: Path
    target: Path
    settings: Path | None  # an INI file
    options: tuple[str, ...]  # for its command line
    inputs: tuple[tuple[str, Path], ...] = ()  # further ones, each with its port

    def files(self) -> Files:
        further = {port: [path] for port, path in self.inputs}
        return {"in": [self.run], "ini": [self.settings], "out": [self.target], **further}

    def note(self) -> Path:
        """It lies beside the result and says what made that, so that only a change repeats the work."""
        return self.target.with_suffix(_NOTE_ENDING)


def run_tasks(tasks: Sequence[Task], threads: int) -> int:
    """Do those that are due, and return the exit code of the first that fails.

    The largest run goes first, and shows how much time and memory one takes. Where memory allows, the others
    then share the threads, which is faster than giving all threads to one run after another.
    """
    origins = {task: _origin(task) for task in tasks}
    due = [task for task in tasks if not _is_done(task, origins[task])]
    if len(due) < len(tasks):
        print(f"The {tasks[0].target.parent.name} of {len(tasks) - len(due)} of the runs are up to date.")
    due.sort(key=lambda task: -_size_and_time(task.run)[0])
    threads, at_once = threads or core_count(), 1
    for done, task in enumerate(due):
        if at_once > 1:
            return _run_side_by_side(due[done:], origins, at_once, threads // at_once)
        print(f"\n[{done + 1}/{len(due)}] {task.run.name}", flush=True)
        task.target.parent.mkdir(exist_ok=True)
        task.note().unlink(missing_ok=True)
        started = time.monotonic()
        if code := _finish(task, origins[task], call_node(task.node, task.files(), task.options, threads)):
            return code
        if time.monotonic() - started > _WORTH_A_PROCESS_SECONDS:
            at_once = min(threads, len(due) - done - 1, _room_for_processes())
    return exit_codes.SUCCESS


def _run_side_by_side(tasks: Sequence[Task], origins: Mapping[Task, str], at_once: int, threads: int) -> int:
    """Each in a process of its own. After a failure no further one is started."""
    print(f"\nThe other {len(tasks)} runs, {at_once} at a time.", flush=True)
    processes: list[subprocess.Popen[str]] = []
    failures: list[int] = []

    def run(task: Task) -> None:
        if failures:
            return
        task.note().unlink(missing_ok=True)
        program = sys.executable, "-P", "-c", f"from {MODULES[task.node]} import main; main()"
        command = [*program, "-no_progress", *_arguments(task.files(), task.options, threads)]
        pipe = subprocess.PIPE
        processes.append(process := subprocess.Popen(command, stdout=pipe, stderr=pipe, errors="replace"))
        said, warned = process.communicate()
        print(f"\n{task.run.name}\n{said}", end="", flush=True)
        print(warned, end="", file=sys.stderr, flush=True)
        if process.returncode < 0:
            print("Error: The system ended it, perhaps for lack of memory. Try --threads 1.", file=sys.stderr)
        code = exit_codes.INTERNAL_ERROR if process.returncode < 0 else process.returncode
        if _finish(task, origins[task], code):
            failures.append(code)

    def stop() -> None:
        failures.append(exit_codes.INTERRUPTED)
        for process in processes:
            process.terminate()

    with stoppable(stop), ThreadPoolExecutor(at_once) as pool:
        list(pool.map(run, tasks))
    return failures[0] if failures else exit_codes.SUCCESS


def _finish(task: Task, origin: str, code: int) -> int:
    if code == exit_codes.SUCCESS:
        task.note().write_text(_with_size(origin, task))
    elif code == exit_codes.CANNOT_WRITE_OUTPUT:
        print(f"Stopped, as '{task.target}' cannot be written. Make room and repeat the command.")
    elif code == exit_codes.ILLEGAL_PARAMETERS:
        print(f"Stopped, as {task.node} refuses a setting. Mend it and repeat the command.")
    else:
        print(f"Stopped at '{task.run}'. Mend or remove it and repeat the command; finished runs are kept.")
    return code


def _room_for_processes() -> int:
    """How many processes fit the free memory, if each takes what this one took. Only Linux tells."""
    if sys.platform != "linux":
        return 1
    own = _bytes_in("/proc/self/status", r"VmHWM:\s*(\d+) kB", 1024)
    free = _bytes_in("/proc/meminfo", r"MemAvailable:\s*(\d+) kB", 1024)
    with suppress(OSError):  # a container or a cluster's job has a limit of its own
        group = Path("/sys/fs/cgroup" + Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip())
        for limit in (folder / "memory.max" for folder in (group, *group.parents)):
            free = min(free, _bytes_in(limit, r"^(\d+)", 1) - own)
    return int(free / (_MEMORY_MARGIN * own)) if free + own < float("inf") else 1


def _bytes_in(path: str | Path, pattern: str, unit: int) -> float:
    """Infinite if the file does not say."""
    with suppress(OSError):
        if found := re.search(pattern, Path(path).read_text()):
            return int(found[1]) * unit
    return float("inf")


def _size_and_time(run: Path) -> tuple[int, int]:
    files = [run / TABLES_FILE, run / FRAMES_FILE] if run.is_dir() else [run]
    statuses = [file.stat() for file in files if file.exists()]
    return sum(one.st_size for one in statuses), max(one.st_mtime_ns for one in statuses)


def _origin(task: Task) -> str:
    check_readable(task.run)
    size, modified = _size_and_time(task.run)
    settings = task.settings.read_text(errors="replace") if task.settings else ""
    settings += " ".join([*task.options, *(f"{path.name} {_size_and_time(path)}" for _, path in task.inputs)])
    maker = {"finder": task.node, "version": pepnodes.__version__, "code": code_digest()}
    return json.dumps({**maker, "settings": settings, "bytes": size, "modified_ns": modified})


def _is_done(task: Task, origin: str) -> bool:
    are_there = task.target.is_file() and task.note().is_file()
    return are_there and task.note().read_text(errors="replace") == _with_size(origin, task)


def _with_size(origin: str, task: Task) -> str:
    """The size shows a result that was cut short since."""
    return json.dumps(json.loads(origin) | {"result_bytes": task.target.stat().st_size})


def remove_others(tasks: Sequence[Task], folder: Path, suffix: str) -> None:
    """Delete the results in this folder that an earlier call made, and that none of these tasks makes."""
    for note in set(folder.glob(f"*{_NOTE_ENDING}")) - {task.note() for task in tasks}:
        note.with_name(note.name.removesuffix(_NOTE_ENDING) + suffix).unlink(missing_ok=True)
        note.unlink()


@functools.cache
def code_digest() -> str:
    """A hash of the source and of the finders' weights. Unlike the version, it tells any two builds apart."""
    digest = hashlib.sha256()
    for package in (pepnodes, pepnodes_topp):
        root = Path(str(package.__file__)).parent
        for path in sorted([*root.rglob("*.py"), *root.rglob("weights.json")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def call_node(node: str, files: Files, options: Sequence[str], threads: int) -> int:
    """Run a node in this process, and return its exit code."""
    return run_node(load_node(node), _arguments(files, options, threads))


def _arguments(files: Files, options: Sequence[str], threads: int) -> list[str]:
    arguments = ["-threads", str(threads), *options]
    for port, paths in files.items():
        if words := [f"./{path}" if str(path).startswith("-") else str(path) for path in paths if path]:
            arguments += [f"-{port}", *words]
    return arguments
