"""One call of a node, from its command line to its exit code.

Settings come, strongest first, from the command line, the INI and the defaults. Everything that can be
checked is checked before the node's `run`, and the heavy libraries with it, is started.
"""

import atexit
import ctypes
import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, cast

from pepnodes import __version__
from pepnodes.errors import MissingParameterError, ParameterError
from pepnodes.io.text.sources import check_readable
from pepnodes.parameters import Value
from pepnodes.progress import silent
from pepnodes.provenance import Provenance
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.command_line import parse_command_line
from pepnodes_topp.runtime.console import Console, write_line
from pepnodes_topp.runtime.extensions import check_extension
from pepnodes_topp.runtime.ini.reader import read_ini
from pepnodes_topp.runtime.ini.writer import ctd_document, ini_document
from pepnodes_topp.runtime.node import Job, Node
from pepnodes_topp.runtime.options import ACTIONS, Option, options_of, spell
from pepnodes_topp.runtime.outputs import OutputDraft, check_distinct, plan_draft, publishing, write_whole
from pepnodes_topp.runtime.usage import usage

Settings = Mapping[str, Value]

_TEST_TIME = datetime(1999, 12, 31, 23, 59, 59)  # as in OpenMS
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # for Python's garbage collector; far above its default, by judgement
_M_ARENA_MAX = -8  # as in glibc's malloc.h
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_log = logging.getLogger(__name__)


def console_script(node: Node[Any]) -> Callable[[], None]:
    """The `main` of a node's module: it runs the node on the process's arguments, and exits."""
    return lambda: sys.exit(run_node(node))


def run_node(node: Node[Any], arguments: Sequence[str] | None = None) -> int:
    """Do what `arguments` (by default the process's own) ask of `node`, and return the TOPP exit code."""
    if arguments is None:
        tune_process()
    with Console() as console:
        try:
            _dispatch(node, sys.argv[1:] if arguments is None else arguments, console)
        except KeyboardInterrupt:
            return exit_codes.INTERRUPTED
        except Exception as error:
            console.end_stage()
            code, message = exit_codes.explain(error)
            if code == exit_codes.INTERNAL_ERROR:
                _log.debug("Where it failed:", exc_info=error)
            _log.error("%s", message)
            return code
    return exit_codes.SUCCESS


def tune_process() -> None:
    """Settings for a process that is ours alone.

    The libraries make many objects that live to the end, and each full collection visits them all. And glibc
    keeps what a thread has freed for that thread, which makes a finder's peak memory half as large again.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(_skip_the_last_collections)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)


def _skip_the_last_collections() -> None:
    if "pyopenms" not in sys.modules:  # it reports each of its objects that is left as a leak
        gc.freeze()


def _dispatch(node: Node[Any], arguments: Sequence[str], console: Console) -> None:
    if "--version" in arguments:
        write_line(sys.stdout, f"{node.name} {__version__} (pepnodes)")
        return
    if not arguments or {"-h", "--help", "--helphelp"}.intersection(arguments):
        write_line(sys.stderr, usage(node, advanced="--helphelp" in arguments))
        if not arguments:
            raise ParameterError("No options given.")
        return
    options = options_of(node)
    given = parse_command_line(arguments, (*options, *ACTIONS))
    if "write_ctd" in given:
        write_whole(Path(str(given["write_ctd"])) / f"{node.name}.ctd", ctd_document(node))
        return
    instance = cast(int, given.get("instance", 1))
    stored: Settings = {}
    if given.get("ini"):
        stored = read_ini(Path(str(given["ini"])), node.name, instance, options, lenient="write_ini" in given)
    if "write_ini" not in given:
        defaults = {option.key: option.default for option in (*options, *ACTIONS)}
        _execute(node, {**defaults, **stored, **given}, console)
    elif given["write_ini"] == "-":
        # With character references, the text is right in any encoding of the terminal.
        text = ini_document(node, stored, instance).decode().rstrip()
        write_line(sys.stdout, text.encode("ascii", "xmlcharrefreplace").decode())
    else:
        write_whole(Path(str(given["write_ini"])), ini_document(node, stored, instance))


def _execute(node: Node[Any], settings: Settings, console: Console) -> None:
    started = time.monotonic()
    options = options_of(node)
    _open_log(options, settings, console)
    parameters = node.parameters(
        **{option.declaration.name: settings[option.key] for option in options if option.role == "algorithm"}
    )
    inputs, drafts = _check_files(options, settings)
    threads = cast(int, settings["threads"]) or core_count()
    _prepare_libraries(1 if settings["test"] else threads)  # a threaded BLAS sums in another order
    with publishing(drafts) as outputs:
        job = Job(
            parameters=parameters,
            inputs=inputs,
            outputs=outputs,
            threads=threads,
            force=bool(settings["force"]),
            progress=silent if settings["no_progress"] else console.progress,
            provenance=_provenance(node, options, settings),
        )
        node.run(job)
    wrote = [("Wrote", str(draft.target)) for draft in drafts.values()]
    console.summarize([*job.summary, *wrote, ("Took", f"{time.monotonic() - started:.1f} s")])


def _paths(settings: Settings, key: str) -> tuple[Path, ...]:
    return tuple(Path(word) for word in spell(settings[key]) if word)


def _open_log(options: Sequence[Option], settings: Settings, console: Console) -> None:
    """Start the log, once it is certain that neither it nor an output would spoil another file."""

    def files(role: str, also: str) -> list[tuple[str, Path]]:
        keys = [*(option.key for option in options if option.role == role), also]
        return [(key, path) for key in keys for path in _paths(settings, key)]

    written = files("output", "log")
    check_distinct(files("input", "ini"), written)
    if any(path.as_posix() in ("/dev/stdout", "/dev/fd/1") for _, path in written):
        console.information = sys.stderr
    for path in _paths(settings, "log"):
        console.log_to(path)
    if settings["debug"]:
        console.show_from(logging.DEBUG)
    for option in options:
        _log.debug("%s = %r", option.key, settings[option.key])


def _check_files(
    options: Sequence[Option], settings: Settings
) -> tuple[dict[str, tuple[Path, ...]], dict[str, OutputDraft]]:
    for option in options:
        if option.required and not _paths(settings, option.key):
            formats = " or ".join(option.formats)
            raise MissingParameterError(f"Option -{option.key} is required: give it a {formats} file.")
    inputs, drafts = {}, {}
    for option in options:
        for path in _paths(settings, option.key) if option.is_file else ():
            if option.role == "output":
                check_extension(path, option)
                drafts[option.key] = plan_draft(path, option.formats[0])
                continue
            check_readable(path)
            if not settings["force"]:
                check_extension(path, option)
            inputs[option.key] = _paths(settings, option.key)
    return inputs, drafts


def core_count() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare_libraries(threads: int) -> None:
    """The libraries read these variables when they are loaded, which `run` does next."""
    if "pyopenms" not in sys.modules:
        os.environ.pop("OPENMS_DATA_PATH", None)  # a host's own OpenMS data may be of another release
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(min(threads, core_count()))))


def _provenance(node: Node[Any], options: Sequence[Option], settings: Settings) -> Provenance:
    """With -test, only what decides the result is recorded, and inputs without their folders."""
    reproducible = bool(settings["test"])

    def file_name(word: str) -> str:
        name = Path(word).name if reproducible else word
        return os.fsencode(name).decode(errors="replace")

    recorded: dict[str, Value] = {}
    for option in options:
        if reproducible and option.role in ("output", "common") and option.key not in ("force", "test"):
            continue
        value = settings[option.key]
        if option.is_file or option.key == "log":
            value = tuple(map(file_name, value)) if isinstance(value, tuple) else file_name(str(value))
        recorded[option.key] = value
    completed = _TEST_TIME if reproducible else datetime.now().replace(microsecond=0)
    return Provenance(node.name, __version__, completed, recorded, reproducible)
