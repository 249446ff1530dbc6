"""The source folder from which the GenericKnimeNodes generator builds a KNIME plugin."""

import importlib.metadata
import io
import os
import stat
import zipfile
from pathlib import Path

from pepnodes import __version__
from pepnodes.errors import OutputError
from pepnodes_topp.hosts.catalogue import MODULES, all_nodes, batch_launcher, shell_launcher, shipped
from pepnodes_topp.runtime.ini.writer import ctd_document
from pepnodes_topp.runtime.options import options_of

PLUGIN_PACKAGE = "pepnodes.topp"
PLUGIN_NAME = "pepnodes"

_EXECUTION = "com.genericworkflownodes.knime.execution.impl"
_PROPERTIES = f"""pluginPackage={PLUGIN_PACKAGE}
pluginName={PLUGIN_NAME}
pluginVersion={__version__}
nodeRepositoryRoot=community
executor={_EXECUTION}.LocalToolExecutor
commandGenerator={_EXECUTION}.OpenMSCommandGenerator
"""
# Ports connect by MIME type, so these follow the OpenMS plugin, whose rule for the rest is application/x-*.
_MIME_TYPES = {
    "tsv": "text/tsv",
    "csv": "text/csv",
    "txt": "text/plain",
    "mzid": "application/x-mzidentml",
    "html": "text/html",
    "json": "application/json",
    "zip": "application/zip",
}


def export_knime(folder: Path) -> None:
    """Write the plugin source and the workflows into `folder`, which is new, empty or an earlier export."""
    properties = folder / "plugin.properties"
    is_earlier_export = properties.is_file() and f"={PLUGIN_PACKAGE}\n".encode() in properties.read_bytes()
    if folder.is_dir() and any(folder.iterdir()) and not is_earlier_export:
        raise OutputError(f"'{folder}' holds other files. Give a new or empty folder.")
    for name, content in _plugin_files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (folder / "contributing-plugins").mkdir(exist_ok=True)  # the generator fails without it


def _plugin_files() -> dict[str, bytes]:
    distribution = importlib.metadata.distribution("pepnodes")
    licence = distribution.read_text("licenses/LICENSE") or distribution.metadata["License-Expression"]
    notice = next((line for line in licence.splitlines() if line.startswith("Copyright")), licence)
    posix = {f"bin/{name}": os.fsencode(shell_launcher(name)) for name in MODULES}
    windows = {f"bin/{name}.bat": os.fsencode(batch_launcher(name)) for name in MODULES}
    posix_payload = zip_bytes({"binaries.ini": b"PATH=$ROOT/bin:${PATH}\n", **posix})
    return {
        "plugin.properties": _PROPERTIES.encode(),
        "DESCRIPTION": f"{distribution.metadata['Summary']}.\n".encode(),
        "LICENSE": licence.encode(),
        "COPYRIGHT": f"{notice}\n".encode(),
        "icons/category.png": _icon(),
        "descriptors/mime.types": _mime_types().encode(),
        **{f"descriptors/{node.name}.ctd": ctd_document(node) for node in all_nodes()},
        **{f"workflows/{name}": content for name, content in shipped("knime_workflows").items()},
        "payload/binaries_lnx_64.zip": posix_payload,
        "payload/binaries_mac_64.zip": posix_payload,
        "payload/binaries_win_64.zip": zip_bytes({"binaries.ini": b"PATH=$ROOT/bin;${PATH}\n", **windows}),
    }


def zip_bytes(files: dict[str, bytes]) -> bytes:
    """A reproducible archive: uncompressed, because zlib builds differ. Files under `bin/` are executable."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3  # Unix, so that the permissions count
            entry.external_attr = (stat.S_IFREG | (0o755 if name.startswith("bin/") else 0o644)) << 16
            archive.writestr(entry, content)
    return buffer.getvalue()


def _mime_types() -> str:
    formats = {name for node in all_nodes() for option in options_of(node) for name in option.formats}
    return "".join(
        f"{_MIME_TYPES.get(name.lower(), f'application/x-{name.lower()}')} {name}\n"
        for name in sorted(formats)
    )


def _icon() -> bytes:
    """An isotope pattern, 16 pixels square."""
    import numpy as np
    from matplotlib.image import imsave

    pixels = np.zeros((16, 16, 4), np.uint8)
    for isotope, height in enumerate((12, 15, 9, 4)):
        pixels[-height:, 4 * isotope + 1 : 4 * isotope + 3] = (0, 114, 178, 255)
    buffer = io.BytesIO()
    imsave(buffer, pixels, format="png")
    return buffer.getvalue()
