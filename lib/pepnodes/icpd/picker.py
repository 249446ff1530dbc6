"""ICPD, Information Combining Peak Detection (Zhang and Haskins 2010, BMC Genomics 11, Suppl 3, S8).

A peptide's isotope pattern is summed over all its scans and charges before it is compared with the expected
one, so that weak peptides are judged on all the signal they have.
"""

import numpy as np
from scipy.special import expit

from pepnodes.chemistry.averagine import AveragineTable, averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.curation.finishing import at_monoisotope, no_features, with_background
from pepnodes.curation.listing import FoundIons, final_list, stated_rate
from pepnodes.curation.quantity import COLUMNS
from pepnodes.curation.traits import signed_log
from pepnodes.features import Detection, Features
from pepnodes.icpd.bins import Axis, make_axis, make_bins
from pepnodes.icpd.ions import BinnedRun, isotope_ranges
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.icpd.resolving import resolve
from pepnodes.icpd.score import NoiseLaw, fit_noise_law, list_candidates
from pepnodes.icpd.segments import find_peak_segments, find_segments
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Floats, Records, join_records, pointers
from pepnodes.progress import Progress, silent
from pepnodes.signal.blocks import Block, cut_out, time_blocks
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.preparation import Prepared, prepare
from pepnodes.signal.scans import Scans

_OWN_COLUMNS = ("icpd_score", "volume", "top_intensity")
_MAX_MASS_DA = 100_000.0  # bounds the size of the averagine table
_CONFIDENT_LOG_ODDS = 2.0  # about 7 to 1; such peptides set the scale of the score


def pick_features(
    scans: Scans, parameters: ICPDParameters | None = None, *, threads: int = 1, progress: Progress = silent
) -> Detection:
    """Find the features of a run. The result does not depend on `threads`.

    Their meta columns include `icpd_score`, `volume`, `top_intensity`, `area` and `q_value`.
    """
    parameters = parameters or ICPDParameters()
    scans = reduced(scans, mobility=parameters.mobility, threads=threads, progress=progress)
    if not len(scans.mz):
        later = {} if parameters.report == "candidates" else {**COLUMNS, "q_value": float}
        empty = no_features(scans, parameters, dict.fromkeys(_OWN_COLUMNS, float), later)
        return Detection(empty, "nothing, for want of peaks")
    prepared = prepare(scans, parameters, threads=threads)
    ions, estimates = detect_ions(prepared, parameters, threads, progress)
    if parameters.report == "candidates":
        features = at_monoisotope(ions.features, prepared.patterns.label)
    else:
        features = final_list(ions, prepared, "ICPD", parameters.min_score, threads)
        estimates += f", {stated_rate(features, prepared)}"
    return Detection(with_background(_reported(features, parameters.min_score), prepared), estimates)


def detect_ions(
    prepared: Prepared, parameters: ICPDParameters, threads: int, progress: Progress = silent
) -> tuple[FoundIons, str]:
    """The ions, doubtful ones too, as `final_list` takes them; and in words what was estimated."""
    scans, noise, label = prepared.scans, prepared.noise, prepared.patterns.label
    axis = make_axis(scans, noise, parameters.mz_tolerance)
    table = averagine_table(min(parameters.max_charge * (noise.limits.highest_mz + 2), _MAX_MASS_DA), label)

    ions, hulls = _resolved(prepared, axis, table, parameters, threads, progress)
    confident = ions.compress(ions["leads"] & (ions["log_odds"] > _CONFIDENT_LOG_ODDS))
    law = fit_noise_law(confident["misfit"], confident["volume"], parameters.noise_exponent)
    if parameters.report == "candidates":
        run = _binned(scans, noise, axis, table, parameters)
        segments = find_segments(run.bins, parameters.min_scans, parameters.max_gap, threads)
        ions, hulls = _joined(list_candidates(run, segments, threads, progress))
    if not len(confident) and len(ions):
        law = law._replace(volume=float(np.median(ions["volume"])))

    score = law.score(ions["misfit"], ions["volume"])
    quality = 1 / (1 + score) if parameters.report == "candidates" else expit(ions["log_odds"])
    features = _features(scans, noise, ions, hulls, score, quality)
    group = features.meta["peptide_group"]
    evidence = {
        "log odds": signed_log(ions["log_odds"]),
        "the paper's score": np.log1p(score),
        "first charge of its peptide": 1.0 * ions["leads"],
        "has other charges": 1.0 * (np.bincount(group)[group] > 1),
    }
    return FoundIons.without_decoys(features, evidence), _estimates(prepared, axis, law)


def _binned(
    scans: Scans, noise: Noise, axis: Axis, table: AveragineTable, chosen: ICPDParameters
) -> BinnedRun:
    bins, charges = make_bins(scans, axis), (chosen.min_charge, chosen.max_charge)
    return BinnedRun(bins, noise, table, isotope_ranges(table), *charges, scans.polarity, chosen.single_scan)


def _resolved(
    prepared: Prepared,
    axis: Axis,
    table: AveragineTable,
    chosen: ICPDParameters,
    threads: int,
    progress: Progress,
) -> tuple[Records, Records]:
    """The ions and hulls of the default report. Each thread holds one block of time."""
    blocks = time_blocks(prepared.scans, prepared.noise.fwhm_scans)
    unit = float(prepared.noise.limits.by_scan.max())

    def search_block(block: Block) -> tuple[Records, Records]:
        scans, noise = cut_out(prepared.scans, prepared.noise, block.first, block.end)
        run, spare = _binned(scans, noise, axis, table, chosen), max(threads // len(blocks), 1)
        peaks = find_peak_segments(run.bins, noise, chosen.min_scans, chosen.max_gap, spare)
        own = block.own_first - block.first, block.own_end - block.first
        ions, hulls = _joined(resolve(run, scans, peaks, own, unit))
        hulls["first"] += block.first
        hulls["last"] += block.first
        return ions, hulls

    return _joined(in_parallel(search_block, blocks, threads, progress, "Resolving"))


def _joined(parts: list[tuple[Records, Records]]) -> tuple[Records, Records]:
    return join_records([ions for ions, _ in parts]), join_records([hulls for _, hulls in parts])


def _features(
    scans: Scans, noise: Noise, ions: Records, hulls: Records, score: Floats, quality: Floats
) -> Features:
    """Peptides are numbered from the strongest seed down, or for the candidate list by rising m/z."""
    rt, charge = scans.rt_seconds, ions["charge"].astype(np.int64) * scans.polarity
    rank = np.argsort(np.argsort(-ions["seed_area"][ions["leads"]], kind="stable"))
    peptide = np.cumsum(ions["leads"]) - 1
    mass = np.bincount(peptide, ions["mass"] * ions["intensity"]) / np.bincount(peptide, ions["intensity"])
    meta = {"peptide_group": rank[peptide], "neutral_mass": mass[peptide]}
    meta |= {"icpd_score": score, "volume": ions["volume"], "top_intensity": ions["top"]}
    if scans.mobility is not None:
        meta |= {"IM": ions["mobility"], "IM_fwhm": ions["mobility_fwhm"]}
        meta["IM_unit"] = np.full(len(ions), scans.mobility_unit)
    return Features(
        mz=mz_of(ions["mass"], charge),
        rt_seconds=np.interp(ions["apex_seconds"], noise.clock, rt),
        charge=charge,
        intensity=ions["intensity"],
        quality=quality,
        fwhm_seconds=ions["fwhm_seconds"],
        hull_start=pointers(ions["hulls"]),
        hulls=np.column_stack(
            [rt[hulls["first"]], rt[hulls["last"]], hulls["lowest_mz"], hulls["highest_mz"]]
        ),
        meta=meta,
    )


def _reported(features: Features, min_score: float) -> Features:
    """Step 5, in the order of the peptides' numbers."""
    order = np.argsort(features.meta["peptide_group"], kind="stable")
    kept = features.take(order[features.quality[order] >= min_score])
    return kept.with_meta(peptide_group=np.unique(kept.meta["peptide_group"], return_inverse=True)[1])


def _estimates(prepared: Prepared, axis: Axis, law: NoiseLaw) -> str:
    return (
        f"tolerance {axis.tolerance_ppm:.1f} ppm at m/z {axis.reference_mz:.0f}, "
        f"peaks {prepared.noise.fwhm_seconds:.1f} s wide, noise exponent {law.exponent:.2f}{prepared.notes}"
    )
