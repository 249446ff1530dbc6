"""A private TOPPAS that knows our nodes, made without root.

TOPPAS and ExecutePipeline look for tools only beside their own executable, after following links. So they are
copied into PREFIX/libexec/pepnodes/bin, among links to the stock tools and launchers of ours. PREFIX/bin gets
links to all of these, and scripts that start the two copies with our nodes in the palette.
"""

import contextlib
import os
import shlex
import shutil
from pathlib import Path

from lxml import etree

from pepnodes.errors import InputNotFoundError, OutputError
from pepnodes_topp.hosts.catalogue import MODULES, SCRIPT_HEADER, all_nodes, shell_launcher
from pepnodes_topp.runtime.ini.writer import serialize

_HOSTS = ("TOPPAS", "ExecutePipeline")
_HEAD_BYTES = 2**19  # an executable names its libraries near its start


def install_toppas(prefix: Path, openms: Path | None = None) -> list[str]:
    """Install, or update an earlier installation, and return the names now in `prefix/bin`.

    `openms` is the folder of the stock tools; by default the first on PATH.
    """
    prefix = prefix.resolve()
    private, public = prefix / "libexec" / "pepnodes", prefix / "bin"
    stock = _find_stock_folder(openms, private)
    tools = sorted(path.name for path in stock.iterdir() if _is_openms_program(path))
    names = [*tools, *MODULES]
    if public.resolve() == stock:
        raise OutputError(f"'{public}' holds the stock tools themselves. Choose another --prefix.")
    wanted = [name for name in names if not _is_console_script(public / name)]
    for path in (public / name for name in wanted):
        if os.path.lexists(path) and not _is_ours(path, private):
            raise OutputError(
                f"'{path}' exists and is not from pepnodes. Remove it, or choose another --prefix."
            )

    _remove_earlier(private, public)
    _build_private_folder(private, stock, tools)
    registry = _register(prefix / "share" / "pepnodes")
    public.mkdir(exist_ok=True)
    for name in wanted:
        if name in _HOSTS:
            _write_script(public / name, _host_script(name, private, registry))
        else:
            (public / name).symlink_to(private / "bin" / name)
    return names


def _find_stock_folder(given: Path | None, private: Path) -> Path:
    for folder in [given] if given else map(Path, os.get_exec_path()):
        program = folder / "ExecutePipeline"
        if _is_openms_program(program) and not program.resolve().is_relative_to(private):
            return program.resolve().parent
    raise InputNotFoundError(
        f"OpenMS's ExecutePipeline is not {f'in {str(given)!r}' if given else 'on PATH'}. "
        "Install the OpenMS tools (Debian: topp), or name their folder with --openms."
    )


def _head(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    return b""


def _is_openms_program(path: Path) -> bool:
    return os.access(path, os.X_OK) and b"libOpenMS" in _head(path)


def _is_console_script(path: Path) -> bool:
    """Where pip installed into the same prefix, its scripts stay."""
    head = _head(path)
    return path.name in MODULES and MODULES[path.name].encode() in head and not _is_our_script(path)


def _is_our_script(path: Path) -> bool:
    return _head(path).startswith(SCRIPT_HEADER.encode())


def _is_ours(path: Path, private: Path) -> bool:
    if path.is_symlink():
        return path.readlink().is_relative_to(private)
    return path.name in _HOSTS and _is_our_script(path)


def _remove_earlier(private: Path, public: Path) -> None:
    for path in public.glob("*"):
        if _is_ours(path, private):
            path.unlink()
    if private.exists():
        shutil.rmtree(private)


def _build_private_folder(private: Path, stock: Path, tools: list[str]) -> None:
    (private / "bin").mkdir(parents=True)
    for name in tools:
        if name in _HOSTS:
            shutil.copy(stock / name, _host_copy(private, name))
        else:
            (private / "bin" / name).symlink_to(stock / name)
    for name in MODULES:
        _write_script(private / "bin" / name, shell_launcher(name))
    for name in ("lib", "share"):  # relocatable builds look for both relative to the executable
        if (stock.parent / name).is_dir():
            (private / name).symlink_to(stock.parent / name)


def _host_copy(private: Path, name: str) -> Path:
    """Where a host's copy lies: at a path whose length leaves 7 when divided by 8.

    OpenMS 2.6 reads its own path into a buffer without ending the string, so whatever the stack held is
    appended. Where that has a slash, as a random address now and then does, no tool is found. The eighth byte
    of an address is zero, and ends the string.
    """
    path = private / "bin" / name
    return path.with_name(name + "_" * ((7 - len(os.fsencode(path))) % 8))


def _register(folder: Path) -> Path:
    """Palette entries: a `.ttd` for OpenMS 2.6 to 3.5, and a `.tsv` for 3.6."""
    folder.mkdir(parents=True, exist_ok=True)
    root = etree.Element("ttd")
    for node in all_nodes():
        tool = etree.SubElement(root, "tool", status="internal")
        etree.SubElement(tool, "name").text = node.name
        etree.SubElement(tool, "category").text = node.category
    (folder / "pepnodes.ttd").write_bytes(serialize(root))
    (folder / "pepnodes.tsv").write_text("".join(f"{node.name}\t{node.category}\n" for node in all_nodes()))
    return folder


def _host_script(name: str, private: Path, registry: Path) -> str:
    """OpenMS 3.6 reads this variable too; setting its newer one as well could register each node twice."""
    return (
        f"{SCRIPT_HEADER}export OPENMS_TTD_INTERNAL_PATH={shlex.quote(str(registry))}\n"
        + ('export QT_QPA_PLATFORM="${QT_QPA_PLATFORM:-offscreen}"\n' if name != "TOPPAS" else "")
        + f'exec {shlex.quote(str(_host_copy(private, name)))} "$@"\n'
    )


def _write_script(path: Path, text: str) -> None:
    path.write_bytes(os.fsencode(text))
    path.chmod(0o755)
