"""`pepnodes export`: a host's wrappers and workflows, written for someone who has no clone."""

from pathlib import Path

from pepnodes.errors import OutputError
from pepnodes_topp.hosts.catalogue import shipped
from pepnodes_topp.hosts.knime.plugin import export_knime

HOSTS = {
    "ctd": "a CTD for each node",
    "galaxy": "the Galaxy tools and workflows",
    "knime": "the GenericKnimeNodes plugin source and the KNIME workflows",
    "snakemake": "the Snakefile and its settings",
    "toppas": "the TOPPAS pipelines",
}


def export(host: str, folder: Path, force: bool = False) -> None:
    """Write a host's files. One that differs may hold the user's changes, and only `force` replaces it."""
    if host == "knime":
        export_knime(folder)
        return
    files = {folder / name: content for name, content in _files(host).items()}
    for path, content in files.items():
        if path.exists() and not force and path.read_bytes() != content:
            raise OutputError(f"'{path}' exists and differs from ours. Give another folder, or add --force.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)


def _files(host: str) -> dict[str, bytes]:
    if host in ("snakemake", "toppas"):
        return shipped(host)
    from pepnodes_topp.hosts.generated import node_files  # loads numpy, for the tools' tests

    made = {Path(name).name: content for name, content in node_files().items() if name.startswith(f"{host}/")}
    return made | shipped(host, ".shed.yml")
