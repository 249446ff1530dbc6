"""BPDA: Bayesian peptide detection in single spectra, such as those of MALDI-TOF.

Sun, Zhang, Braga-Neto and Dougherty, BMC Bioinformatics 11 (2010) 490, doi:10.1186/1471-2105-11-490. The
model and where it departs from the paper are in docs/methods/bpda.md.
"""

import itertools
import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.spectrum.inference import DetectedIons, find_ions
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.bpda.spectrum.patterns import SpectrumCheck, check_spectrum, label_note, settle_masses, warn_of
from pepnodes.bpda.spectrum.peaks import SpectrumPeaks, centroid_peaks, check_size
from pepnodes.bpda.spectrum.profile import Width, profile_peaks
from pepnodes.chemistry.labels import NO_LABEL
from pepnodes.chemistry.masses import mz_of
from pepnodes.curation.side_lobes import spectrum_lobe_doubt
from pepnodes.errors import IncompatibleInputError
from pepnodes.features import Detection, Features
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Floats, owners
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.picking import clean_centroids, usable_points
from pepnodes.spectra import Spectrum

_MOST_FWHM_MZ = 0.85  # wider peaks do not resolve the isotopes even of a singly charged ion
_log = logging.getLogger(__name__)


class _Result(NamedTuple):
    features: Features
    sd_ppm: float  # NaN for a spectrum without peaks
    width: Width | None
    check: SpectrumCheck = SpectrumCheck()


def find_in_spectra(
    spectra: Iterable[Spectrum],
    parameters: BPDAParameters | None = None,
    *,
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
) -> Detection:
    """Find the peptides of each spectrum on its own. The meta columns `spot` and `spectrum_index` say whose.

    Spectra too coarse to resolve isotopes are refused, if all are, and so is one with more peaks than
    `peaks.check_size` allows, unless `force` is set.
    """
    chosen, stream = parameters or BPDAParameters(), iter(spectra)
    results: list[_Result] = []
    while batch := list(itertools.islice(stream, 4 * max(threads, 1))):
        results += in_parallel(lambda spectrum: _analyse(spectrum, chosen, force), batch, threads)
        progress("Spectra", len(results), 0)
    _check_resolution(results, force)
    warn_of([one.check for one in results if np.isfinite(one.sd_ppm)])
    features = Features.concatenate([_nothing(), *(one.features for one in results)])
    return Detection(features, _estimates(results))


def as_features(
    ions: DetectedIons,
    polarity: int,
    intensity: Floats,
    boxes: Floats,
    rt_seconds: Floats,
    fwhm_seconds: Floats,
) -> Features:
    """Features from the intensity and the hull of each peak, and the time and width of each ion."""
    summed = np.bincount(owners(ions.start), ions.share * intensity[ions.peak], len(ions.mass))
    return Features(
        mz=mz_of(ions.mass, polarity * ions.charge),
        rt_seconds=rt_seconds,
        charge=polarity * ions.charge,
        intensity=summed.astype(float),
        quality=ions.probability,
        fwhm_seconds=fwhm_seconds,
        hull_start=ions.start,
        hulls=boxes[ions.peak],
        meta={"peptide_group": np.unique(ions.group, return_inverse=True)[1], "neutral_mass": ions.mass},
    )


def likely(features: Features, doubt: Floats, min_probability: float) -> Features:
    """The features that are still probable enough, given a further chance that each is wrong."""
    quality = features.quality * (1 - doubt)
    kept = replace(features, quality=quality).take((quality >= min_probability) & (quality > 0))
    return kept.with_meta(peptide_group=np.unique(kept.meta["peptide_group"], return_inverse=True)[1])


def _analyse(spectrum: Spectrum, parameters: BPDAParameters, force: bool) -> _Result:
    found, width = _peaks_of(spectrum, parameters, force)
    if found is None:
        return _Result(_nothing(), np.nan, None)
    polarity, peaks = parameters.sign(spectrum.polarity), found.peaks
    check = check_spectrum(found, not spectrum.profile, polarity, parameters)
    ions, rt = find_ions(found, polarity, check.label, parameters), spectrum.rt_seconds or 0.0
    low = high = peaks["mz"]
    if len(found.point_mz):
        low, high = found.point_mz[peaks["first"]], found.point_mz[peaks["end"] - 1]
    boxes, count = np.column_stack([np.full((len(peaks), 2), rt), low, high]), len(ions.mass)
    intensity, spot = peaks["height"] * found.scale, spectrum.spot or spectrum.native_id
    features = as_features(ions, polarity, intensity, boxes, np.full(count, rt), np.zeros(count))
    features = features.with_meta(spot=np.full(count, spot), spectrum_index=np.full(count, spectrum.index))
    features, doubt = settle_masses(features, found, check, parameters.max_charge)
    doubt += (1 - doubt) * spectrum_lobe_doubt(features)
    features = likely(features, doubt, parameters.min_probability)
    return _Result(features.take(np.argsort(features.mz, kind="stable")), found.sd_ppm, width, check)


def _peaks_of(
    spectrum: Spectrum, parameters: BPDAParameters, force: bool
) -> tuple[SpectrumPeaks | None, Width | None]:
    if spectrum.profile and not parameters.centroid_mode:
        points = usable_points(spectrum.mz, spectrum.intensity)
        return profile_peaks(*points, parameters.mz_tolerance, force) or (None, None)
    mz, intensity = clean_centroids(spectrum.mz, spectrum.intensity, spectrum.profile)
    if not len(mz):
        return None, None
    if not force:
        check_size(mz)
    return centroid_peaks(mz, intensity, parameters.mz_tolerance, spectrum.scan_window), None


def _nothing() -> Features:
    return Features.empty(peptide_group=np.int64, neutral_mass=float, spot=str, spectrum_index=np.int64)


def _check_resolution(results: list[_Result], force: bool) -> None:
    with_peaks = [one for one in results if np.isfinite(one.sd_ppm)]
    coarse = [one.width for one in with_peaks if one.width and one.width.fwhm > _MOST_FWHM_MZ]
    if not coarse:
        return
    reason = f"peaks are {coarse[0].fwhm:.2f} m/z wide at m/z {coarse[0].reference_mz:.0f}"
    if len(coarse) == len(with_peaks) and not force and not any(len(one.features) for one in results):
        raise IncompatibleInputError(
            f"The data are too coarse to resolve isotopes: {reason}. Give reflectron TOF, Orbitrap or FT-ICR "
            "spectra, or try anyway with `force=True`."
        )
    _log.warning(f"{len(coarse)} of {len(results)} spectra are too coarse to resolve isotopes ({reason}).")


def _estimates(results: list[_Result]) -> str:
    scatter = [one.sd_ppm for one in results if np.isfinite(one.sd_ppm)]
    if not scatter:
        return "nothing, for want of peaks"
    text = f"m/z scatter {np.median(scatter):.1f} ppm"
    if widths := [one.width for one in results if one.width]:
        width = sorted(widths, key=lambda one: one.fwhm / one.reference_mz)[len(widths) // 2]
        text += f", resolving power {width.reference_mz / width.fwhm:,.0f} at m/z {width.reference_mz:.0f}"
    labels = [one.check.label for one in results if one.check.label != NO_LABEL]
    if labels:
        text += label_note(labels[0]) + (f" in {len(labels)} spectra" if len(results) > 1 else "")
    return text
