"""The first step of the LC-MS finders: single ions and mobility frames become ordinary centroids."""

import logging
from dataclasses import replace

from pepnodes.errors import ParameterError
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.counting.grid import Response
from pepnodes.signal.counting.merging import UNMERGED, is_unmerged, merged_centroids
from pepnodes.signal.counting.recognition import keeps_single_ions
from pepnodes.signal.counting.stream import Reducer
from pepnodes.signal.scans import Scans

_SAMPLED_SCANS = 16  # pairs of scans, spread over the run, that show whether it keeps single ions
_log = logging.getLogger(__name__)


def reduced(
    scans: Scans, *, mobility: str = "separate", threads: int = 1, progress: Progress = silent
) -> Scans:
    """Scans with one centroid per ion trace and scan. Those that are so already come back as they are.

    With `mobility="sum"` the result has no mobility.
    """
    if sums_mobility(mobility) and scans.mobility is not None:
        scans = _merged(scans)
    if scans.ion_height or scans.mobility_fwhm is not None or not len(scans.mz):
        return scans
    if scans.mobility is None:
        sample = range(0, len(scans) - 1, len(scans) // _SAMPLED_SCANS + 1)
        if is_unmerged(map(scans.peaks_of, sample)):
            _log.warning(UNMERGED)
            scans = _merged(scans)
        if not keeps_single_ions([(scans.peaks_of(scan), scans.peaks_of(scan + 1)) for scan in sample]):
            return scans
    reducer, frames = Reducer(threads), []
    for scan in range(len(scans)):
        frames += reducer.add(scans.peaks_of(scan))
        progress("Summing ions", len(frames), len(scans))
    frames += reducer.finish()
    progress("Summing ions", len(frames), len(scans))
    response = reducer.estimator.response
    assert response is not None
    traced = Scans.from_peaks(scans.rt_seconds, frames, scans.polarity, scans.mobility_unit)
    _log.info(f"Most peaks are single ions: {summary(response, len(scans.mz), len(traced.mz))}.")
    return replace(traced, ion_height=response.ion_height)


def sums_mobility(mobility: str) -> bool:
    """Whether this setting asks for frames to be added up."""
    if mobility not in ("separate", "sum"):
        raise ParameterError(f"Mobility must be 'separate' or 'sum', not {mobility!r}.")
    return mobility == "sum"


def summary(response: Response, peaks: int, centroids: int) -> str:
    """What a reduction did and measured, in words."""
    return (
        f"{peaks:,} peaks were summed to {centroids:,} centroids above the noise "
        f"(one ion: intensity {response.ion_height:.3g}, scatter {response.mz_width * 1e6:.0f} ppm)"
    )


def _merged(scans: Scans) -> Scans:
    frames = [PeakList(*merged_centroids(*scans.peaks_of(scan)[:2])) for scan in range(len(scans))]
    return replace(Scans.from_peaks(scans.rt_seconds, frames, scans.polarity), ion_height=scans.ion_height)
