"""The `pepnodes` command: lists the nodes and sets them up in workflow hosts."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pepnodes import __version__
from pepnodes.errors import PepnodesError
from pepnodes_topp.hosts.catalogue import MODULES, all_nodes
from pepnodes_topp.hosts.knime.plugin import export_knime
from pepnodes_topp.hosts.toppas.install import install_toppas
from pepnodes_topp.runtime import exit_codes


def run_command(arguments: Sequence[str]) -> int:
    """Do what `arguments` ask, and return the exit code."""
    parser = _parser()
    chosen = parser.parse_args(arguments)
    try:
        if chosen.command == "install":
            names = install_toppas(chosen.prefix, chosen.openms)
            folder = chosen.prefix / "bin"
            print(f"Put {len(MODULES)} nodes and {len(names) - len(MODULES)} OpenMS programs into {folder}.")
            print(f"Start {folder / ('TOPPAS' if 'TOPPAS' in names else 'ExecutePipeline')}.")
        elif chosen.command == "export":
            export_knime(chosen.folder)
            print(f"Wrote the GenericKnimeNodes plugin source to {chosen.folder}.")
        else:
            parser.print_help()
    except PepnodesError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_codes.explain(error)[0]
    except OSError as error:
        print(f"Error: Cannot write '{error.filename}': {error.strerror}.", file=sys.stderr)
        return exit_codes.CANNOT_WRITE_OUTPUT
    return exit_codes.SUCCESS


def _parser() -> argparse.ArgumentParser:
    nodes = "\n".join(f"  {node.name:<21}{node.description}" for node in all_nodes())
    parser = argparse.ArgumentParser(
        prog="pepnodes",
        description="Sets up the nodes in workflow hosts.",
        epilog=f"Each node is a command of its own, with --help:\n{nodes}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pepnodes {__version__}")
    commands = parser.add_subparsers(dest="command")
    install = commands.add_parser("install", help="install toppas --prefix DIR: a TOPPAS with our nodes")
    install.add_argument("host", choices=["toppas"])
    install.add_argument("--prefix", type=Path, required=True, metavar="DIR", help="programs go to DIR/bin")
    install.add_argument("--openms", type=Path, metavar="DIR", help="the stock tools' folder, if not on PATH")
    export = commands.add_parser("export", help="export knime DIR: the source of a KNIME plugin")
    export.add_argument("host", choices=["knime"])
    export.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    return parser


def main() -> None:
    """The console script."""
    sys.exit(run_command(sys.argv[1:]))
