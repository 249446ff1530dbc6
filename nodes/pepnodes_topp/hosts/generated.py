"""The repository's files that follow from the nodes' declarations. `make generated` rewrites them."""

import sys
from pathlib import Path

from pepnodes.errors import PepnodesError
from pepnodes_topp.hosts.catalogue import all_nodes
from pepnodes_topp.hosts.galaxy.tool import galaxy_tool
from pepnodes_topp.hosts.galaxy.workflow import galaxy_workflow
from pepnodes_topp.hosts.knime.workflow import knwf_archive
from pepnodes_topp.hosts.pipelines import FIND_FEATURES, PEPTIDE_TABLE, PIPELINES, SEARCH_SPECTRA
from pepnodes_topp.hosts.reference import parameter_reference
from pepnodes_topp.hosts.toppas.pipeline import toppas_document
from pepnodes_topp.runtime.ini.writer import ctd_document


def node_files() -> dict[str, bytes]:
    """The files that depend on our nodes alone, by path in the repository."""
    nodes = all_nodes()
    without_stock_tools = FIND_FEATURES, PEPTIDE_TABLE, SEARCH_SPECTRA
    return {
        **{f"ctd/{node.name}.ctd": ctd_document(node) for node in nodes},
        **{f"galaxy/{node.name}.xml": galaxy_tool(node) for node in nodes},
        **{f"galaxy/{one.name}.ga": galaxy_workflow(one) for one in without_stock_tools},
        "docs/parameters.md": parameter_reference(nodes),
    }


def pipeline_files() -> dict[str, bytes]:
    """The files that also depend on the stock tools on PATH."""
    return {
        **{f"toppas/{pipeline.name}.toppas": toppas_document(pipeline) for pipeline in PIPELINES},
        **{f"knime_workflows/{pipeline.name}.knwf": knwf_archive(pipeline) for pipeline in PIPELINES},
    }


def _rewrite(root: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        path = root / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
            print(f"Wrote {name}")


if __name__ == "__main__":
    try:
        _rewrite(Path(sys.argv[1]), node_files())
        _rewrite(Path(sys.argv[1]), pipeline_files())
    except PepnodesError as error:
        sys.exit(f"Error: {error}")
