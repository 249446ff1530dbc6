"""The example pipelines, stated once for TOPPAS, KNIME and Galaxy.

A pipeline works through its input files in rounds, one file of each `Files` vertex a round, until a `Collect`
gathers the rounds into one list. Vertices are listed so that each comes after those it reads from.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

Cell = tuple[float, float]  # column and row on the TOPPAS canvas
_BSA = "/usr/share/doc/openms/examples/BSA"  # Debian's openms-doc
_BSA_PROTEINS = _BSA.replace("BSA", "TOPPAS/data/BSA_Identification/18Protein_SoCe_Tr_detergents_trace.fasta")


@dataclass(frozen=True)
class Link:
    """An output of an earlier vertex. Only tools have named ports."""

    vertex: str
    port: str = ""


@dataclass(frozen=True)
class Files:
    """Input files, one for each round."""

    cell: Cell
    format: str
    examples: tuple[str, ...]


@dataclass(frozen=True)
class Tool:
    cell: Cell
    name: str
    inputs: Mapping[str, Link]
    settings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Merge:
    """The files that several branches made in one round, as one list."""

    cell: Cell
    sources: tuple[Link, ...]


@dataclass(frozen=True)
class Collect:
    """The files of all rounds, as one list."""

    cell: Cell
    source: Link


@dataclass(frozen=True)
class Folder:
    """Results, in a folder named after the vertex."""

    cell: Cell
    source: Link


Vertex = Files | Tool | Merge | Collect | Folder


@dataclass(frozen=True)
class Pipeline:
    name: str
    description: str
    vertices: Mapping[str, Vertex]

    def used_outputs(self, name: str) -> set[str]:
        """The ports of vertex `name` that something reads."""
        links = (link for vertex in self.vertices.values() for _, link in links_into(vertex))
        return {link.port for link in links if link.vertex == name}


def links_into(vertex: Vertex) -> list[tuple[str, Link]]:
    """What `vertex` reads, as (its own port, the source)."""
    if isinstance(vertex, Files):
        return []
    if isinstance(vertex, Tool):
        return list(vertex.inputs.items())
    return [("", link) for link in (vertex.sources if isinstance(vertex, Merge) else (vertex.source,))]


FIND_FEATURES = Pipeline(
    "find_features",
    "Finds the peptide features of each run with BPDA2d, and reports on them.",
    {
        "runs": Files((0, 1), "mzML", (f"{_BSA}/BSA1.mzML",)),
        "finder": Tool((1, 0), "BPDA2dFeatureFinder", {"in": Link("runs")}),
        "evaluator": Tool((2, 1), "FeatureEvaluator", {"in": Link("finder", "out"), "spectra": Link("runs")}),
        "features": Folder((3, 0), Link("finder", "out")),
        "scores": Folder((3, 1), Link("evaluator", "out")),
        "report": Folder((3, 2), Link("evaluator", "out_html")),
    },
)

_BSA_RUNS = Files((0, 0), "mzML", tuple(f"{_BSA}/BSA{run}.mzML" for run in (1, 2, 3)))
_BSA_IDS = Files((0, 1), "idXML", tuple(f"{_BSA}/BSA{run}_OMSSA.idXML" for run in (1, 2, 3)))

PEPTIDE_TABLE = Pipeline(
    "peptide_table",
    "Finds features with BPDA2d, and makes tables of peptide ions and of proteins, with a report. List the "
    "runs and their identifications in the same order.",
    {
        "runs": _BSA_RUNS,
        "ids": _BSA_IDS,
        "finder": Tool((1, 0), "BPDA2dFeatureFinder", {"in": Link("runs")}),
        "all_runs": Collect((2, 0), Link("finder", "out")),
        "all_ids": Collect((2, 1), Link("ids")),
        "quantifier": Tool((3, 1), "PeptideQuantifier", {"in": Link("all_runs"), "in_id": Link("all_ids")}),
        "consensus": Folder((4, 0), Link("quantifier", "out")),
        "peptides": Folder((4, 1), Link("quantifier", "out_tsv")),
        "report": Folder((4, 2), Link("quantifier", "out_html")),
        "proteins": Folder((4, 3), Link("quantifier", "out_proteins")),
    },
)

SEARCH_SPECTRA = Pipeline(
    "search_spectra",
    "Finds the features of a run with BPDA2d, and searches each MS2 scan for those in its isolation window.",
    {
        "run": Files((0, 0), "mzML", (f"{_BSA}/BSA1.mzML",)),
        "database": Files((0, 1), "fasta", (_BSA_PROTEINS,)),
        "finder": Tool((1, 0), "BPDA2dFeatureFinder", {"in": Link("run")}),
        "searcher": Tool(
            (2, 1),
            "PeptideSearcher",
            {"in": Link("run"), "database": Link("database"), "in_features": Link("finder", "out")},
        ),
        "identifications": Folder((3, 0.5), Link("searcher", "out")),
        "report": Folder((3, 1.5), Link("searcher", "out_html")),
    },
)

_QUANTIFY = Pipeline(
    "label_free_quantification",
    "Finds features with BPDA2d, maps identifications onto them, aligns and links the runs, and quantifies "
    "peptides and proteins. List the runs and their identifications in the same order.",
    {
        "runs": _BSA_RUNS,
        "ids": _BSA_IDS,
        "finder": Tool((1, 0), "BPDA2dFeatureFinder", {"in": Link("runs")}),
        "mapper": Tool((2, 1), "IDMapper", {"id": Link("ids"), "in": Link("finder", "out")}),
        "all_runs": Collect((3, 1), Link("mapper", "out")),
        "aligner": Tool((4, 1), "MapAlignerPoseClustering", {"in": Link("all_runs")}),
        "linker": Tool(
            (4, 2),
            "FeatureLinkerUnlabeledQT",
            {"in": Link("aligner", "out")},
            {"algorithm:distance_MZ:max_difference": "10.0", "algorithm:distance_MZ:unit": "ppm"},
        ),
        "resolver": Tool((3, 2), "IDConflictResolver", {"in": Link("linker", "out")}),
        "quantifier": Tool((2, 2), "ProteinQuantifier", {"in": Link("resolver", "out")}),
        "features": Folder((3, 0), Link("mapper", "out")),
        "consensus": Folder((3, 3), Link("resolver", "out")),
        "proteins": Folder((1, 2), Link("quantifier", "out")),
        "peptides": Folder((1, 3), Link("quantifier", "peptide_out")),
    },
)

_COMPARE = Pipeline(
    "compare_finders",
    "Scores BPDA2d, ICPD and FeatureFinderCentroided against the identifications of a centroided run.",
    {
        "runs": Files((0, 1), "mzML", (f"{_BSA}/BSA1.mzML",)),
        "ids": Files((2, 2), "idXML", (f"{_BSA}/BSA1_OMSSA.idXML",)),
        "bpda2d": Tool((1, 0), "BPDA2dFeatureFinder", {"in": Link("runs")}),
        "icpd": Tool((1, 1), "ICPDPeakPicker", {"in": Link("runs")}),
        "stock": Tool((1, 2), "FeatureFinderCentroided", {"in": Link("runs")}),
        "maps": Merge((2, 1), (Link("bpda2d", "out"), Link("icpd", "out"), Link("stock", "out"))),
        "evaluator": Tool((3, 1), "FeatureEvaluator", {"in": Link("maps"), "ids": Link("ids")}),
        "scores": Folder((4, 0.5), Link("evaluator", "out")),
        "report": Folder((4, 1.5), Link("evaluator", "out_html")),
    },
)

_DE_NOVO = Pipeline(
    "etd_de_novo",
    "Sequences ETD spectra de novo, and keeps the best sequence of each. Choose your spectra first.",
    {
        "spectra": Files((0, 0), "mzML", ()),
        "scorer": Tool((1, 0), "ETDDeNovoScorer", {"in": Link("spectra")}),
        "filter": Tool((2, 0), "IDFilter", {"in": Link("scorer", "out")}, {"best:n_peptide_hits": "1"}),
        "best": Folder((3, 0), Link("filter", "out")),
        "candidates": Folder((3, 1), Link("scorer", "out")),
    },
)

PIPELINES = (FIND_FEATURES, PEPTIDE_TABLE, SEARCH_SPECTRA, _QUANTIFY, _COMPARE, _DE_NOVO)
