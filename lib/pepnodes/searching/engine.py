"""All calls of OpenMS's search engine ProSE and of its Percolator. OpenMS calls the first experimental."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyopenms
from numpy.typing import NDArray

from pepnodes.errors import IncompatibleInputError
from pepnodes.ions import Columns, Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints, spans
from pepnodes.searching.precursors import CHARGES, Precursors
from pepnodes.spectra import ELECTRON_ACTIVATIONS, FragmentSpectrum

DECOY_PREFIX = "DECOY_"
MEASURES = (  # of a hit, as the engine names them
    *("fragment_mz_error_median_ppm", "delta_score", "ln_num_candidates", "matched_ion_current_fraction"),
    *("matched_prefix_ions_fraction", "matched_suffix_ions_fraction", "longest_peptide_ion_sequence"),
)
_MOST_PEAKS = 400  # of a spectrum, the strongest; the engine keeps no more
_PRECURSORS_AT_ONCE = 200_000  # each has its own copy of the peaks, and each batch builds the index again
_RESIDUES_AT_ONCE = 15_000_000  # in one index, which takes about 3 GB


@dataclass(frozen=True)
class Settings:
    """How one kind of spectrum is searched."""

    enzyme: str
    missed_cleavages: int
    fixed: tuple[str, ...]
    variable: tuple[str, ...]
    precursor_ppm: float
    fragment_tolerance: float
    fragment_unit: str
    offset_ppm: float = 0.0  # by which the precursors lie above their true m/z
    electrons: bool = False  # whether all spectra are searched for c and z ions, whatever the file says


@dataclass(frozen=True)
class Hits(Columns):
    """The best peptide of each precursor that has one."""

    precursor: Ints
    sequence: Strings
    residues: Strings  # without modifications, and with L for I
    proteins: Strings
    is_decoy: Bools
    mz: Floats  # of the peptide
    error_ppm: Floats  # of the precursor, less the run's offset
    score: Floats  # the hyperscore
    measures: Floats  # (hits, MEASURES)
    peaks: NDArray[Any]  # for each hit, the m/z of the peaks that it explains


def search(
    spectra: Sequence[FragmentSpectrum],
    precursors: Precursors,
    rows: Ints,
    database: Sequence[tuple[str, str]],
    settings: Settings,
    threads: int,
) -> Hits:
    """Search these rows of the precursors. `database` has the accession and sequence of each target."""
    entries = [pyopenms.FASTAEntry() for _ in database]
    for entry, (accession, sequence) in zip(entries, database, strict=True):
        entry.identifier, entry.sequence = accession, sequence
    engine, found = _engine(settings, [len(sequence) for _, sequence in database]), []
    mz = precursors.mz / (1 + 1e-6 * settings.offset_ppm)
    for first, end in spans(len(rows), _PRECURSORS_AT_ONCE):
        queries, results = pyopenms.MSExperiment(), pyopenms.PeptideIdentificationList()
        for row in rows[first:end].tolist():
            queries.addSpectrum(_query(spectra[precursors.scan[row]], row, mz[row], precursors.charge[row]))
        try:
            _quietly(threads, engine.search, queries, entries, results)
        except RuntimeError as error:
            raise IncompatibleInputError(
                f"The search failed: {error}. Check the FASTA and the enzyme."
            ) from None
        found += [_hit(one, mz) for one in results if one.getHits()]
    found.sort(key=lambda hit: hit[0])
    identity = np.int64, object, object, object, np.bool_  # the types of what `_hit` returns
    types: tuple[Any, ...] = (*identity, float, float, float, (float, len(MEASURES)), object)
    return Hits(*(np.fromiter((hit[n] for hit in found), kind, len(found)) for n, kind in enumerate(types)))


def _engine(settings: Settings, lengths: Sequence[int]) -> Any:
    engine, indexes = pyopenms.ProSEAlgorithm(), 2 * sum(lengths) // _RESIDUES_AT_ONCE + 1  # with the decoys
    values = {
        "enzyme": settings.enzyme,
        "decoys": "generate",
        "decoy_prefix": DECOY_PREFIX,
        "precursor:mass_tolerance_lower": float(settings.precursor_ppm),
        "precursor:mass_tolerance_upper": float(settings.precursor_ppm),
        "precursor:max_charge": CHARGES[-1],
        "precursor:isotope_error_min": 0,  # each isotope is a precursor of its own
        "precursor:isotope_error_max": 0,
        "fragment:mass_tolerance": float(settings.fragment_tolerance),
        "fragment:mass_tolerance_unit": settings.fragment_unit,
        "fragment:min_matched_ions": 3,  # by default five, beyond b2 and y2, which weak spectra lack
        "fragment:min_ion_index": 1,
        "report:top_hits": 4,  # to see the peptides that differ only in I and L
        "modifications:fixed": list(settings.fixed),
        "modifications:variable": list(settings.variable),
        "peptide:missed_cleavages": settings.missed_cleavages,
        "peptide:max_mass": 5000,
        "database:chunk_size": 2 * len(lengths) // indexes + 1 if indexes > 1 else 0,
        "ions:add_c_ions": str(settings.electrons).lower(),
        "ions:add_zp1_ions": str(settings.electrons).lower(),
    }
    return _configured(engine, values)


def _configured(algorithm: Any, values: Mapping[str, Any]) -> Any:
    chosen = algorithm.getDefaults()
    for name, value in values.items():
        chosen.setValue(name, value)
    _quietly(1, algorithm.setParameters, chosen)
    return algorithm


def _query(spectrum: FragmentSpectrum, row: int, mz: float, charge: int) -> Any:
    query, precursor = pyopenms.MSSpectrum(), pyopenms.Precursor()
    precursor.setMZ(mz)
    precursor.setCharge(int(charge))
    if spectrum.activation in ELECTRON_ACTIVATIONS:
        precursor.setActivationMethods({pyopenms.Precursor.ActivationMethod.ETD})
    query.setPrecursors([precursor])
    query.setMSLevel(2)
    query.setNativeID(f"scan={row}")
    query.setRT(float(row))  # the engine sorts by time
    strong = np.sort(np.argsort(-spectrum.intensity, kind="stable")[:_MOST_PEAKS])
    query.set_peaks((spectrum.mz[strong], spectrum.intensity[strong].astype(np.float32)))
    return query


def _hit(result: Any, precursor_mz: Floats) -> tuple[Any, ...]:
    """Of peptides that differ only in I and L, the first target stands for all, and has their proteins."""
    row, hits = int(result.getMetaValue("spectrum_reference").removeprefix("scan=")), result.getHits()
    residues = [one.getSequence().toUnmodifiedString().replace("I", "L") for one in hits]
    alike = [one for one, own in zip(hits, residues, strict=True) if own == residues[0]]
    hit = min(alike, key=lambda one: (_is_decoy(one), -one.getScore(), str(one.getSequence())))
    peptide, is_decoy = hit.getSequence(), _is_decoy(hit)
    names = {evidence.getProteinAccession() for one in alike for evidence in one.getPeptideEvidences()}
    proteins = ";".join(sorted(name for name in names if is_decoy or not name.startswith(DECOY_PREFIX)))
    mz, peaks = peptide.getMZ(hit.getCharge()), frozenset(peak.mz for peak in hit.getPeakAnnotations())
    identity = row, peptide.toString(), residues[0], proteins, is_decoy
    measures = [hit.getMetaValue(name) for name in MEASURES]
    return *identity, mz, 1e6 * (precursor_mz[row] / mz - 1), hit.getScore(), measures, peaks


def _is_decoy(hit: Any) -> bool:
    return bool(hit.getMetaValue("target_decoy") == "decoy")


def percolate(evidence: Floats, is_decoy: Bools, scan: Ints, threads: int) -> Floats | None:
    """Percolator's cross-validated scores, which start from the first column. None if it cannot learn."""
    given, percolator = pyopenms.RescoreInput(), pyopenms.Percolator()
    given.set_features_np(np.ascontiguousarray(evidence, np.float64))
    given.set_is_decoy_np(is_decoy.astype(np.uint8))
    given.feature_names = [f"column{number}" for number in range(evidence.shape[1])]
    given.cv_group_keys = scan.tolist()
    values = {"initial_direction": "column0", "post_processing_tdc": "false", "num_threads": 1}
    try:
        _configured(percolator, values)
        return np.array(_quietly(threads, percolator.rescore, given).scores)
    except RuntimeError:
        return None


def _quietly(threads: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """The C++ code prints dozens of lines. OpenMS's log holds some back, so its level has to stay raised."""
    pyopenms.LogConfigHandler.getInstance().setLogLevel("ERROR")
    usual_threads = pyopenms.OpenMSBuildInfo.getOpenMPMaxNumThreads()
    pyopenms.OpenMSBuildInfo.setOpenMPNumThreads(threads)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    kept = {number: os.dup(number) for number in (1, 2)}
    with Path(os.devnull).open("wb") as void:
        for number in kept:
            os.dup2(void.fileno(), number)
    try:
        return function(*arguments)
    finally:
        pyopenms.OpenMSBuildInfo.setOpenMPNumThreads(usual_threads)
        for number, copy in kept.items():
            os.dup2(copy, number)
            os.close(copy)
