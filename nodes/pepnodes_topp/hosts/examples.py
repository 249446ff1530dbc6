"""One small call of each node, with made-up inputs, for testing the nodes inside a host.

`python -m pepnodes_topp.hosts.examples FOLDER` writes the inputs.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pepnodes.chemistry.averagine import averagine_table, table_rows
from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import mz_of
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.chemistry.residues import Peptide
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.io.text.tables import write_tsv
from pepnodes.numerics.arrays import Floats
from pepnodes.parameters import Value
from pepnodes.spectra import Spectrum
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime.runner import run_node

# The made-up runs. They test hosts, not methods, so any values that are easy for a finder would do.
_PEPTIDES = 24
_CHARGE = 3
_RUN_SECONDS = 60
_MARGIN_SECONDS = 12  # four sigmas, so that no peak is cut off
_PEAK_SIGMA_SECONDS = 3
_DRIFT_SECONDS = 2  # the second run elutes this much later
_NOISE_LEVEL = 100.0
_APEX_HEIGHT = 1000 * _NOISE_LEVEL  # every peptide is plain to see


@dataclass(frozen=True)
class ExampleCall:
    """File names by input port, a regular expression that each output must contain, and parameters by key.

    The names of a port's several files are joined by commas, as Galaxy has them.
    """

    inputs: Mapping[str, str]
    patterns: Mapping[str, str]
    settings: Mapping[str, Value] = field(default_factory=dict)


_FEATURES = {"out": r'<featureList count="[1-9][0-9]+"', "out_tsv": r"\t3\t"}
_REPORT = {"out_html": "</html>"}

EXAMPLES = {
    "BPDA2dFeatureFinder": ExampleCall({"in": "run.mzML"}, _FEATURES, {"algorithm:max_charge": 4}),
    "BPDAFeatureFinder": ExampleCall({"in": "run.mzML"}, _FEATURES),
    "ICPDPeakPicker": ExampleCall({"in": "run.mzML"}, _FEATURES),
    "ETDDeNovoScorer": ExampleCall(
        {"in": "etd.mgf"},
        {
            "out": r'<VariableModification name="Gln-(&gt;|>)pyro-Glu',
            "out_tsv": r"\t[A-Z]{8,}\t",
            "out_skipped": r"\treason",
            **_REPORT,
        },
        {"algorithm:variable_modifications": ("Oxidation (M)", "Gln->pyro-Glu (N-term Q)")},
    ),
    "ETDScoreTrainer": ExampleCall(
        {"in": "etd.mgf"}, {"out": f'"spectra": {_PEPTIDES}', **_REPORT}, {"algorithm:folds": 0}
    ),
    "FeatureEvaluator": ExampleCall(
        {"in": "features.featureXML", "truth": "truth.tsv"},
        {"out": r'"recall": (1|0\.[89])', "out_features": _FEATURES["out"], **_REPORT},
    ),
    "DeNovoEvaluator": ExampleCall(
        {"in": "de_novo.idXML", "truth": "etd.mgf"}, {"out": r'"accuracy_i": (1|0\.[5-9])', **_REPORT}
    ),
    "LCMSSimulator": ExampleCall(
        {}, {"out": "</spectrum>", "out_truth": _FEATURES["out"], "out_id": r"\t2\t"}
    ),
    "PeptideSearcher": ExampleCall(
        {"in": "etd.mgf", "database": "proteins.fasta"},
        {"out": 'accession="P1"', "out_tsv": r"K\t3\tP1\t", "out_spectra": r"CHARGE=3\+", **_REPORT},
    ),
    "PeptideQuantifier": ExampleCall(
        {"in": "features.featureXML,later.featureXML", "in_id": "ids.tsv", "in_design": "design.tsv"},
        {
            "out": '<element map="1"',
            "out_tsv": r"\tidentified\ttransferred\t",
            "out_msstats": r"\ttreated\tlater\tlater\t[1-9]",
            "out_proteins": r"\nP1\t[1-9]",
            "out_unused": r"\tno feature fits it",
            **_REPORT,
        },
    ),
}


def write_example_files(folder: Path) -> None:
    """Two short runs and ETD spectra of the same random peptides, their truth, and our results for them."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    sequences = ["".join(rng.choice(list("ADEFGHLNQSTVY"), 11)) + "K" for _ in range(_PEPTIDES)]
    peptides = [parse_peptide(sequence) for sequence in sequences]
    apex_seconds = np.linspace(_MARGIN_SECONDS, _RUN_SECONDS - _MARGIN_SECONDS, _PEPTIDES)
    write_mzml(folder / "run.mzML", _scans(peptides, apex_seconds, rng))
    mz = [mz_of(peptide.mass, _CHARGE) for peptide in peptides]
    ions = {"mz": mz, "charge": [_CHARGE] * _PEPTIDES, "rt": apex_seconds.tolist()}
    write_tsv(folder / "truth.tsv", ions)
    named = {"sequence": sequences, "proteins": ["P1"] * _PEPTIDES, "run": ["features"] * _PEPTIDES}
    too_late = {"rt": [*ions["rt"][:-1], 2.0 * _RUN_SECONDS]}  # so that one of them has no feature
    write_tsv(folder / "ids.tsv", named | ions | too_late)
    write_tsv(folder / "design.tsv", {"run": ["features", "later"], "condition": ["control", "treated"]})
    write_mzml(folder / "later.mzML", _scans(peptides, apex_seconds + _DRIFT_SECONDS, rng))
    (folder / "proteins.fasta").write_text(f">P1\n{''.join(sequences)}\n")
    (folder / "etd.mgf").write_text("".join(_etd_spectrum(peptide, rng) for peptide in peptides))
    for name, source, result in (
        ("BPDA2dFeatureFinder", "run.mzML", "features.featureXML"),
        ("BPDA2dFeatureFinder", "later.mzML", "later.featureXML"),
        ("ETDDeNovoScorer", "etd.mgf", "de_novo.idXML"),
    ):
        if run_node(load_node(name), ["-in", str(folder / source), "-out", str(folder / result)]):
            raise RuntimeError(f"{name} failed on {source}.")


def _scans(peptides: Sequence[Peptide], apex_seconds: Floats, rng: np.random.Generator) -> Iterator[Spectrum]:
    masses = np.array([peptide.mass for peptide in peptides])
    table = averagine_table(masses.max())
    rows = table_rows(table, masses)
    isotope_mz = mz_of(masses[:, None] + table.offset[rows], _CHARGE)
    for second in range(_RUN_SECONDS):
        elution = _APEX_HEIGHT * np.exp(-0.5 * ((second - apex_seconds) / _PEAK_SIGMA_SECONDS) ** 2)
        mz = np.append(isotope_mz, rng.uniform(350, 900, 50))
        height = np.append(elution[:, None] * table.abundance[rows], np.full(50, 1.5 * _NOISE_LEVEL))
        mz, height = mz * rng.normal(1, 1e-6, len(mz)), height * rng.lognormal(0, 0.05, len(mz))
        seen = [peak for peak in np.argsort(mz) if height[peak] > _NOISE_LEVEL]
        yield Spectrum(mz[seen], height[seen], float(second))


def _etd_spectrum(peptide: Peptide, rng: np.random.Generator) -> str:
    ions = np.concatenate([ION_TYPES[name].mz(peptide.masses) for name in ("c", "z.")])
    peaks = [(mz + rng.normal(0, 0.05), rng.uniform(300, 1000)) for mz in ions]
    peaks += [(rng.uniform(100, peptide.mass), rng.uniform(10, 100)) for _ in range(40)]
    head = f"TITLE={peptide}\nSEQ={peptide}\nPEPMASS={mz_of(peptide.mass, _CHARGE):.5f}\nCHARGE={_CHARGE}+\n"
    body = "".join(f"{mz:.3f} {height:.0f}\n" for mz, height in sorted(peaks))
    return f"BEGIN IONS\n{head}{body}END IONS\n"


if __name__ == "__main__":
    write_example_files(Path(sys.argv[1]))
