"""What every LC-MS finder does to a run first. `curation.finishing` undoes it for the features."""

import logging
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.labels import NO_LABEL
from pepnodes.features import Features
from pepnodes.finder_parameters import RunParameters
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.cleaning.background import background_features, remove_background
from pepnodes.signal.cleaning.drift import compare_scans, scan_gains, scan_shifts, undo_gains, undo_shifts
from pepnodes.signal.cleaning.persistence import INFUSION_SHARE, persisting_share
from pepnodes.signal.labels.patterns import ENVELOPE_PPM, PatternCheck, check_patterns
from pepnodes.signal.noise.estimate import Noise, estimate_noise, faint_ppm
from pepnodes.signal.scans import Scans

_LEAST_GRADIENT_WIDTHS = 10  # peak widths; in a shorter run even peptides may last from end to end
_log = logging.getLogger(__name__)


class Prepared(NamedTuple):
    """A run with steady gain and m/z and no background ions, and what was learned on the way."""

    scans: Scans
    noise: Noise
    patterns: PatternCheck
    shift_ppm: Floats | None  # that was taken from each scan
    background: Features | None  # if it is to be reported
    notes: str  # for the summary; empty, or begins with a comma


def prepare(scans: Scans, parameters: RunParameters, fwhm_seconds: float = 0.0, threads: int = 1) -> Prepared:
    """Correct and clean a run that has at least one peak, and warn of what a finder will get wrong."""
    noise, notes = estimate_noise(scans, parameters.mz_tolerance, fwhm_seconds), []
    long_enough = noise.clock[-1] > _LEAST_GRADIENT_WIDTHS * noise.fwhm_seconds
    if long_enough and persisting_share(scans) >= INFUSION_SHARE:
        _log.warning(
            "Nothing seems to elute: nearly all strong ions last through the whole run, so features may be "
            "mere pieces of them. If this is an infusion rather than a blank, use BPDAFeatureFinder."
        )
    steps_ppm, curvatures = compare_scans(scans, noise)
    if (shift := scan_shifts(steps_ppm, noise)) is not None:
        scans = undo_shifts(scans, shift)
        notes.append(f"m/z shifts of {shift.std():.1f} ppm between scans")
    cleaned, traces = remove_background(scans, noise, threads)
    background = background_features(traces, scans)
    if len(background):
        kept = "kept and flagged" if parameters.background == "keep" else "left out"
        notes.append(f"{len(background):,} background ion{'s' * (len(background) > 1)} {kept}")
        _, curvatures = compare_scans(cleaned, noise)  # background ions have spikes of their own
    scans, limits = cleaned, noise.limits
    if (gain := scan_gains(curvatures, noise)) is not None:
        scans, limits = undo_gains(scans, gain), limits._replace(by_scan=limits.by_scan / gain)
        notes.append(f"spray wavering by {np.log(gain).std():.0%}")
    if notes and len(scans.mz):
        noise = estimate_noise(scans, parameters.mz_tolerance, fwhm_seconds, limits)
    patterns = check_patterns(scans, limits, ENVELOPE_PPM + faint_ppm(noise), parameters)
    if patterns.label != NO_LABEL:
        name = "isobaric tags" if parameters.label == "auto" else patterns.label.name
        notes.append(f"{name} with heavy atoms {1 - patterns.label.impurity:.1%} pure")
    reported = background if parameters.background == "keep" else None
    return Prepared(scans, noise, patterns, shift, reported, "".join(f", {note}" for note in notes))
