"""ICPD, Information Combining Peak Detection (Zhang and Haskins 2010, BMC Genomics 11, Suppl 3, S8).

A peptide's isotope pattern is summed over all its scans and charges before it is compared with the expected
one, so that weak peptides are judged on all the signal they have.
"""

import numpy as np

from pepnodes.arrays import Floats, Records, pointers
from pepnodes.chemistry.averagine import averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.features import Detection, Features
from pepnodes.icpd.bins import make_axis, make_bins
from pepnodes.icpd.candidates import list_candidates
from pepnodes.icpd.ions import Search
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.icpd.rivals import resolve
from pepnodes.icpd.score import MEDIAN_SCORE, NoiseLaw, fit_noise_law
from pepnodes.icpd.segments import find_peak_segments, find_segments
from pepnodes.progress import Progress, silent
from pepnodes.signal.noise import estimate_noise
from pepnodes.signal.scans import Scans
from pepnodes.signal.side_lobes import Ions, side_lobe_doubt

MAX_MASS = 100_000.0
_CONFIDENT_LOG_ODDS = 2.0  # about 7 to 1; such peptides set the scale of the score
_META = {
    "peptide_group": np.int64,
    "neutral_mass": float,
    "icpd_score": float,
    "volume": float,
    "top_intensity": float,
}


def pick_features(
    scans: Scans, parameters: ICPDParameters | None = None, *, threads: int = 1, progress: Progress = silent
) -> Detection:
    """Find the features of a run. Their meta columns include `icpd_score`, `volume` and `top_intensity`."""
    parameters = parameters or ICPDParameters()
    if not len(scans.mz):
        return Detection(Features.empty(**_META), "nothing, for want of peaks")
    search = _prepare(scans, parameters)
    peaks = find_peak_segments(search.bins, search.noise, parameters.min_scans, parameters.max_gap, threads)
    ions, hulls = _joined(resolve(search, scans, peaks, progress))
    confident = ions[ions["leads"] & (ions["log_odds"] > _CONFIDENT_LOG_ODDS)]
    law = fit_noise_law(confident["misfit"], confident["volume"], parameters.noise_exponent)
    if parameters.report == "candidates":
        segments = find_segments(search.bins, parameters.min_scans, parameters.max_gap, threads)
        ions, hulls = _joined(list_candidates(search, segments, threads, progress))
    if not len(confident) and len(ions):
        law = law._replace(volume=float(np.median(ions["volume"])))

    score = law.score(ions["misfit"], ions["volume"])
    if parameters.report == "candidates":
        quality = 1 / (1 + score)
    else:
        quality = 1 / (1 + np.exp(-ions["log_odds"]) * (1 + score) / (1 + MEDIAN_SCORE))
        mz = mz_of(ions["mass"], ions["charge"].astype(np.int64) * scans.polarity)
        found = Ions(mz, ions["charge"], ions["apex_seconds"], ions["intensity"], quality > 0.5)
        quality *= 1 - side_lobe_doubt(found, search.noise.fwhm_seconds)
    features = _features(scans, search, ions, hulls, quality).with_meta(
        icpd_score=score, volume=ions["volume"], top_intensity=ions["top"]
    )
    return Detection(_reported(features, parameters.min_score), _estimates(search, law))


def _prepare(scans: Scans, parameters: ICPDParameters) -> Search:
    noise = estimate_noise(scans, parameters.mz_tolerance)
    return Search(
        make_bins(scans, make_axis(noise, parameters.mz_tolerance)),
        noise,
        averagine_table(min(parameters.max_charge * (noise.limits.highest_mz + 2), MAX_MASS)),
        parameters.min_charge,
        parameters.max_charge,
        scans.polarity,
        parameters.single_scan,
    )


def _joined(parts: list[tuple[Records, Records]]) -> tuple[Records, Records]:
    return np.concatenate([ions for ions, _ in parts]), np.concatenate([hulls for _, hulls in parts])


def _features(scans: Scans, search: Search, ions: Records, hulls: Records, quality: Floats) -> Features:
    rt, charge = scans.rt_seconds, ions["charge"].astype(np.int64) * scans.polarity
    return Features(
        mz=mz_of(ions["mass"], charge),
        rt_seconds=np.interp(ions["apex_seconds"], search.noise.clock, rt),
        charge=charge,
        intensity=ions["intensity"],
        quality=quality,
        fwhm_seconds=ions["fwhm_seconds"],
        hull_start=pointers(ions["hulls"]),
        hulls=np.column_stack(
            [rt[hulls["first"]], rt[hulls["last"]], hulls["lowest_mz"], hulls["highest_mz"]]
        ),
        meta={"peptide_group": np.cumsum(ions["leads"]), "neutral_mass": ions["mass"]},
    )


def _reported(features: Features, min_score: float) -> Features:
    """Step 5. Peptides come strongest first, or for the candidate list by rising m/z."""
    kept = features.take(features.quality >= min_score)
    return kept.with_meta(peptide_group=np.unique(kept.meta["peptide_group"], return_inverse=True)[1])


def _estimates(search: Search, law: NoiseLaw) -> str:
    axis = search.bins.axis
    return (
        f"tolerance {axis.tolerance_ppm:.1f} ppm at m/z {axis.reference_mz:.0f}, "
        f"peaks {search.noise.fwhm_seconds:.1f} s wide, noise exponent {law.exponent:.2f}"
    )
