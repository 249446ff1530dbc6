"""The `pepnodes` command: quantifies a folder of runs, lists the nodes and sets them up in workflow hosts."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pepnodes import __version__
from pepnodes.errors import PepnodesError
from pepnodes_topp.compiling import compile_all
from pepnodes_topp.demo import declare_demo
from pepnodes_topp.folder.command import declare_quantify
from pepnodes_topp.hosts.catalogue import MODULES, all_nodes
from pepnodes_topp.hosts.export import HOSTS, export
from pepnodes_topp.hosts.toppas.install import install_toppas
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.runner import tune_process


def run_command(arguments: Sequence[str]) -> int:
    """Do what `arguments` ask, and return the exit code."""
    parser = _parser()
    chosen = parser.parse_args(arguments)
    if chosen.command is None:
        parser.print_help()
        return exit_codes.SUCCESS
    try:
        return int(chosen.run(chosen))
    except KeyboardInterrupt:
        return exit_codes.INTERRUPTED
    except PepnodesError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_codes.explain(error)[0]
    except OSError as error:
        print(f"Error: Cannot use '{error.filename}': {error.strerror}.", file=sys.stderr)
        return exit_codes.CANNOT_WRITE_OUTPUT


def _install(chosen: argparse.Namespace) -> int:
    names = install_toppas(chosen.prefix, chosen.openms)
    folder = chosen.prefix / "bin"
    print(f"Put {len(MODULES)} nodes and {len(names) - len(MODULES)} OpenMS programs into {folder}.")
    print(f"Start {folder / ('TOPPAS' if 'TOPPAS' in names else 'ExecutePipeline')}.")
    return exit_codes.SUCCESS


def _export(chosen: argparse.Namespace) -> int:
    for host in HOSTS if chosen.host == "all" else [chosen.host]:
        folder = chosen.folder / host if chosen.host == "all" else chosen.folder
        export(host, folder, chosen.force)
        print(f"Wrote {HOSTS[host]} to {folder}.")
    return exit_codes.SUCCESS


def _parser() -> argparse.ArgumentParser:
    nodes = "\n".join(f"  {node.name:<21}{node.description}" for node in all_nodes())
    parser = argparse.ArgumentParser(
        prog="pepnodes",
        description="Takes a folder of runs to proteins, and sets up the nodes in workflow hosts.",
        epilog=f"Each node is a command of its own, with --help:\n{nodes}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pepnodes {__version__}")
    commands = parser.add_subparsers(dest="command")
    declare_quantify(
        commands.add_parser("quantify", help="quantify DIR: peptides and proteins from its runs")
    )
    declare_demo(commands.add_parser("demo", help="from simulated runs to proteins, for a first look"))
    build = commands.add_parser("compile", help="compile every kernel now, so that no job has to")
    build.set_defaults(run=lambda _: compile_all())
    install = commands.add_parser("install", help="install toppas --prefix DIR: a TOPPAS with our nodes")
    install.add_argument("host", choices=["toppas"])
    install.add_argument("--prefix", type=Path, required=True, metavar="DIR", help="programs go to DIR/bin")
    install.add_argument("--openms", type=Path, metavar="DIR", help="the stock tools' folder, if not on PATH")
    install.set_defaults(run=_install)
    exports = commands.add_parser("export", help="export HOST DIR: a host's wrappers and workflows")
    exports.add_argument("host", choices=[*HOSTS, "all"], help="all: each in a folder of its own under DIR")
    exports.add_argument("folder", type=Path, metavar="DIR", help="made if it is not there")
    exports.add_argument("--force", action="store_true", help="replace files that differ from ours")
    exports.set_defaults(run=_export)
    return parser


def main() -> None:
    """The console script."""
    tune_process()
    sys.exit(run_command(sys.argv[1:]))
