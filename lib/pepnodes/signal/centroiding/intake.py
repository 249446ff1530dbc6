"""Arrays from a caller or a file, checked and made into clean peak lists."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.centroiding.picking import centroid, clean_centroids, is_profile

PEAK_TYPES = ("auto", "profile", "centroid")
_VOTERS = 32  # scans, spread over the run, that decide whether it is profile data
_PROFILE_SHARE = 0.25  # of the votes: a blank profile scan can look like centroids, but hardly the reverse
_PROFILE_SHARE_AGAINST_LABEL = 0.75  # the same where the file says centroid
_VOTING_STEPS = 3  # the fullest mobility steps of a frame, which vote for it


def voted_profile(profile_votes: int, votes: int, labelled_centroid: bool = False) -> bool:
    """Whether a series is profile data, given how many of its scans `is_profile` took for that."""
    return profile_votes > votes * (_PROFILE_SHARE_AGAINST_LABEL if labelled_centroid else _PROFILE_SHARE)


def checked_spectra(
    spectra: Iterable[Sequence[Any]], peak_type: str, mobility_unit: str
) -> tuple[list[float], list[PeakList]]:
    """The times and centroids of the spectra that `Scans.from_spectra` is given, in order of time."""
    if peak_type not in PEAK_TYPES:
        raise ParameterError(f"The peak type must be one of {', '.join(PEAK_TYPES)}, not {peak_type!r}.")
    if mobility_unit not in ("1/K0", "ms"):
        raise ParameterError(f"The mobility unit must be '1/K0' or 'ms', not {mobility_unit!r}.")
    given = sorted(((float(rt), *arrays) for rt, *arrays in spectra), key=lambda spectrum: spectrum[0])
    times = [spectrum[0] for spectrum in given]
    if not np.isfinite(times).all():
        raise IncompatibleInputError("Every scan needs a finite retention time.")
    items = {len(spectrum) for spectrum in given}
    if items not in (set(), {3}, {4}):
        raise IncompatibleInputError(
            "Give every scan as (RT, m/z, intensity), or every one as (RT, m/z, intensity, mobility)."
        )
    profile = peak_type == "profile"
    if peak_type == "auto":
        judge = is_profile_frame if items == {4} else is_profile
        votes = [judge(*spectrum[1:]) for spectrum in given[:: len(given) // _VOTERS + 1]]
        profile = voted_profile(votes.count(True), len(votes) - votes.count(None))
    if items == {4}:
        return times, [clean_frame(mz, intensity, mobility, profile) for _, mz, intensity, mobility in given]
    return times, [PeakList(*clean_centroids(mz, intensity, profile)) for _, mz, intensity in given]


def clean_frame(mz: ArrayLike, intensity: ArrayLike, mobility: ArrayLike, profile: bool = False) -> PeakList:
    """An ion mobility frame by rising m/z, without unusable peaks. A profile is centroided step by step."""
    positions, heights, drift = _typed(mz, intensity, mobility)
    if profile and len(positions):
        steps = _steps(drift)
        picked = [centroid(positions[step], heights[step]) for step in steps]
        drift = np.repeat([drift[step[0]] for step in steps], [len(found) for found, _ in picked])
        mz, intensity = map(np.concatenate, zip(*picked, strict=True))
        positions, heights, drift = _typed(mz, intensity, drift)
    usable = (positions > 0) & (heights > 0) & (drift >= 0) & np.isfinite(positions + heights + drift)
    if np.any(positions[1:] < positions[:-1]) or not usable.all():
        order = np.flatnonzero(usable)[np.argsort(positions[usable])]
        return PeakList(positions[order], heights[order], drift[order])
    return PeakList(positions, heights, drift)


def is_profile_frame(mz: ArrayLike, intensity: ArrayLike, mobility: ArrayLike) -> bool | None:
    """Whether the steps of a frame are profile spectra; None if they have too few points to tell."""
    positions, heights, drift = _typed(mz, intensity, mobility)
    fullest = sorted(_steps(drift), key=len)[-_VOTING_STEPS:]
    votes = [is_profile(positions[step], heights[step]) for step in fullest]
    return None if votes.count(None) == len(votes) else votes.count(True) > votes.count(False)


def _typed(mz: ArrayLike, intensity: ArrayLike, mobility: ArrayLike) -> tuple[Any, Any, Any]:
    with np.errstate(over="ignore"):
        positions = np.asarray(mz, np.float64)
        heights, drift = np.asarray(intensity, np.float32), np.asarray(mobility, np.float32)
    if positions.ndim != 1 or not positions.shape == heights.shape == drift.shape:
        raise IncompatibleInputError(
            "A frame's m/z, intensity and mobility must be flat arrays of the same length."
        )
    return positions, heights, drift


def _steps(mobility: Any) -> list[Any]:
    """The indices of the points of each mobility."""
    order = np.argsort(mobility, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(mobility[order])))
