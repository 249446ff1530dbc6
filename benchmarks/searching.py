"""PeptideSearcher on real runs, with and without features, beside Comet, and checked by entrapment.

python -m benchmarks.searching [RUN ...]

It needs Debian's comet-ms and openms-doc. Every database gets the proteins of E. coli, which no sample holds.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets import TIMSTOF, data_file
from benchmarks.tables import Table
from pepnodes.api.finding import find_features
from pepnodes.api.searching import search_spectra
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.identifications.notation import are_decoys
from pepnodes.io.searching.mgf import write_mgf
from pepnodes.numerics.error_rates import q_values
from pepnodes.searching.acceptance import FEWEST_HITS
from pepnodes.searching.result import Queries

EXAMPLES = Path("/usr/share/doc/openms/examples")
E_COLI = EXAMPLES / "TOPPAS/data/Identification/target_decoy_Ecoli_K12_TaxID_83333.proteomes.fasta"
BSA_PROTEINS = EXAMPLES / "TOPPAS/data/BSA_Identification/18Protein_SoCe_Tr_detergents_trace.fasta"
HUMAN, YEAST = "../field/fasta/human_partial.fasta.gz", "../field/fasta/yeast_partial.fasta.gz"
RUNS: dict[str, tuple[str | Path, str | Path]] = {
    "velos_hek293_rep2": ("runs/velos_hek293_rep2.mzML", HUMAN),
    "velos_yeast": ("runs/velos_yeast.mzML", YEAST),
    "orbitrap_human_K13": ("runs/orbitrap_human_K13.mzML", HUMAN),
    "timstof_hela": (TIMSTOF, HUMAN),
    "velos_a549": ("runs/velos_a549.mzML.gz", HUMAN),
    **{f"BSA{number}": (EXAMPLES / f"BSA/BSA{number}.mzML", BSA_PROTEINS) for number in (1, 2, 3)},
}
ENTRAPMENT = "ENTRAPMENT_"
THREADS = 2


def comet(queries: Queries, database: Path, in_trap: bool, folder: Path) -> int:
    """The ions that Comet's e-values give, by the same rule as ours."""
    write_mgf(folder / "run.mgf", queries.run, queries.read.spectra, queries.precursors)
    subprocess.run(["comet-ms", "-p"], cwd=folder, capture_output=True, check=False)
    changes = {"decoy_search": 1, "num_threads": THREADS, "output_txtfile": 1, "num_output_lines": 1}
    fine = {"fragment_bin_tol": 0.02, "fragment_bin_offset": 0.0, "theoretical_fragment_ions": 0}
    settings = {"database_name": database, **changes, **({} if in_trap else fine)}
    lines = [
        f"{name} = {settings[name]}" if (name := line.split(" ")[0]) in settings else line
        for line in (folder / "comet.params.new").read_text().split("\n")
    ]
    (folder / "comet.params").write_text("\n".join(lines))
    subprocess.run(["comet-ms", "run.mgf"], cwd=folder, capture_output=True, check=True)
    hits = pd.read_csv(folder / "run.txt", sep="\t", skiprows=1, index_col=False).drop_duplicates("scan")
    ions = hits.sort_values("e-value").drop_duplicates(["modified_peptide", "charge"])
    is_decoy = np.array([are_decoys(names.split(",")) for names in ions["protein"]])
    q = q_values(-ions["e-value"].to_numpy(), is_decoy)
    return int(np.sum(~is_decoy & (q <= min(max(0.01, q.min()), 1 / FEWEST_HITS))))


def measure(name: str, folder: Path) -> tuple[list[int], float]:
    """Ions without and with features, of those the entrapped, and Comet's; and the entrapped's scale."""
    path, fasta = (data_file(one) if isinstance(one, str) else one for one in RUNS[name])
    own = read_fasta(fasta)
    foreign = [one for one in read_fasta(E_COLI) if not are_decoys([one.accession])]
    entries = [f">{one.accession}\n{one.sequence}\n" for one in own]
    entries += [f">{ENTRAPMENT}{one.accession}\n{one.sequence}\n" for one in foreign]
    (database := folder / "database.fasta").write_text("".join(entries))
    text = " ".join(one.sequence for one in own).replace("I", "L")
    ions, entrapped, by_comet = [], [], []
    for features in (None, find_features(path, threads=THREADS).features):
        search = search_spectra(path, database, features=features, threads=THREADS)
        hits = search.result.hits.take(search.result.acceptance.accepted)
        charges = search.result.precursors.charge[search.result.acceptance.accepted]
        found = dict(zip(zip(hits.sequence, charges, strict=True), hits.residues, strict=True))
        ions.append(len(found))
        entrapped.append(sum(residues not in text for residues in found.values()))
        in_trap = search.result.settings[-1].fragment_unit == "Da"
        by_comet.append(comet(search.queries, database, in_trap, folder))
    return [*ions, *entrapped, *by_comet], 1 + len(text) / sum(len(one.sequence) for one in foreign)


def main(names: Sequence[str]) -> None:
    rows, ions, false = [], np.zeros(2), np.zeros(2)
    for name in names or RUNS:
        with tempfile.TemporaryDirectory() as folder:
            counts, scale = measure(name, Path(folder))
        ions, false = ions + counts[:2], false + scale * np.array(counts[2:4])
        gain = f"{counts[1] / max(counts[0], 1):.2f}"
        rows.append([name, *map(str, counts[:2]), gain, f"{counts[2]}, {counts[3]}", *map(str, counts[4:])])
    header = ["Run", "As recorded", "With features", "Gain", "In E. coli", "Comet", "Comet with features"]
    print(Table(header, rows))
    print(
        f"False by entrapment: {false[0] / ions[0]:.1%} as recorded, {false[1] / ions[1]:.1%} with features."
    )


if __name__ == "__main__":
    main(sys.argv[1:])
