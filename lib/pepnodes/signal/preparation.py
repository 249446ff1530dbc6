"""What every LC-MS finder does to a run first, and to its features last.

prepared = prepare(scans, parameters)
features = find(prepared.scans, prepared.noise, averagine_table(max_mass, prepared.patterns.label))
features, doubt = restore(features, prepared)
features = with_background(features that are likely enough, prepared)
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Floats, owners, pointers
from pepnodes.chemistry.averagine import lead_of
from pepnodes.chemistry.labels import NO_LABEL, Label
from pepnodes.features import Features
from pepnodes.finder_parameters import FinderParameters, RunParameters
from pepnodes.signal.background.removal import background_features, remove_background
from pepnodes.signal.drift import compare_scans, scan_gains, scan_shifts, without_gains, without_shifts
from pepnodes.signal.limits import Limits
from pepnodes.signal.noise import Noise, estimate_noise, faint_ppm
from pepnodes.signal.patterns.envelopes import strongest_envelopes
from pepnodes.signal.patterns.fit import fit_label
from pepnodes.signal.patterns.proteins import charge_needed, harmonic_doubt, with_agreed_masses
from pepnodes.signal.scans import Scans

MISFIT_DOUBT = 0.45
"""Where the patterns do not fit, a feature is right about as often as not. The surest are still reported."""

ENVELOPE_PPM = 4.0  # beyond the scatter, for the fine structure of isotopes
_LEAST_STRONG, _LEAST_WITH_ISOTOPES = 100, 0.1  # strong centroids, and the share that must have isotopes
_SURELY_COUNTED = 4.0  # ions, as the limit for patterns: with fewer, counting alone makes them misfit
_MOST_CHARGE = 50  # that a parameter allows
_log = logging.getLogger(__name__)


class Patterns(NamedTuple):
    """What the strongest isotope patterns tell."""

    label: Label
    fit: bool  # whether they are peptides with that label
    beyond_limit: float  # the share of them above `max_charge`, where that is notable; else 0
    max_charge: int
    reach_ppm: float


class Prepared(NamedTuple):
    """A run with steady gain and m/z and no background ions, and what was learned on the way."""

    scans: Scans
    noise: Noise
    patterns: Patterns
    shift_ppm: Floats | None  # that was taken from each scan
    background: Features | None  # if it is to be reported
    notes: str  # for the summary; empty, or begins with a comma


def prepare(scans: Scans, parameters: RunParameters, fwhm_seconds: float = 0.0) -> Prepared:
    """Steady and clean a run that has at least one peak, and warn of what a finder will get wrong in it."""
    noise, notes = estimate_noise(scans, parameters.mz_tolerance, fwhm_seconds), []
    changes = compare_scans(scans, noise)
    if (shift := scan_shifts(changes.steps, noise)) is not None:
        scans = without_shifts(scans, shift)
        notes.append(f"m/z shifts of {shift.std():.1f} ppm between scans")
    cleaned, traces = remove_background(scans, noise)
    background = background_features(traces, scans)
    if len(background):
        kept = "kept and flagged" if parameters.background == "keep" else "left out"
        notes.append(f"{len(background):,} background ion{'s' * (len(background) > 1)} {kept}")
        changes = compare_scans(cleaned, noise)  # background ions have spikes of their own
    scans, limits = cleaned, noise.limits
    if (gain := scan_gains(changes.bends, noise)) is not None:
        scans, limits = without_gains(scans, gain), limits._replace(by_scan=limits.by_scan / gain)
        notes.append(f"spray wavering by {np.log(gain).std():.0%}")
    if notes and len(scans.mz):
        noise = estimate_noise(scans, parameters.mz_tolerance, fwhm_seconds, limits)
    patterns = check_patterns(scans, limits, ENVELOPE_PPM + faint_ppm(noise), parameters)
    if patterns.label != NO_LABEL:
        name = "isobaric tags" if parameters.label == "auto" else patterns.label.name
        notes.append(f"{name} with heavy atoms {1 - patterns.label.impurity:.1%} pure")
    reported = background if parameters.background == "keep" else None
    return Prepared(scans, noise, patterns, shift, reported, "".join(f", {note}" for note in notes))


def check_patterns(scans: Scans, limits: Limits, reach_ppm: float, parameters: FinderParameters) -> Patterns:
    """Settle the label, and warn if the strong ions are not what the parameters describe."""
    if scans.ion_height:
        limits = limits._replace(by_scan=_SURELY_COUNTED * limits.by_scan)
    envelopes, strong = strongest_envelopes(scans, limits, reach_ppm)
    label, problem = fit_label(envelopes, parameters.label)
    needed, beyond = charge_needed(envelopes, parameters.max_charge)
    if strong >= _LEAST_STRONG and len(envelopes) < _LEAST_WITH_ISOTOPES * strong:
        problem = (
            "they have no isotopes beside them. Either isotopes are not resolved, as with intact "
            "proteins, which need a charge deconvolution, or the file is deisotoped"
        )
    elif needed:
        _log.warning(
            f"{beyond:.0%} of the strong ions have a charge above {parameters.max_charge}, as intact "
            f"proteins do, and are not reported. Set -algorithm:max_charge {min(needed, _MOST_CHARGE)}."
        )
    if problem:
        _log.warning(
            f"The isotope patterns of the strong ions do not fit: {problem}. "
            "Many features may be wrong, and their quality is lowered."
        )
    return Patterns(label, not problem, beyond, parameters.max_charge, reach_ppm)


def restore(features: Features, prepared: Prepared) -> tuple[Features, Floats]:
    """Put features of the prepared run in the file's terms, and join those of one protein and charge.

    With them comes the chance that each is wrong for a reason that the finder cannot see.
    """
    patterns, scans = prepared.patterns, prepared.scans
    features = at_monoisotope(features, patterns.label)
    features, doubt = with_agreed_masses(features, prepared.noise.fwhm_seconds)
    if patterns.beyond_limit:
        harmonic = harmonic_doubt(
            features, scans, patterns.reach_ppm, patterns.max_charge, patterns.beyond_limit
        )
        doubt += (1 - doubt) * harmonic
    if not patterns.fit:
        doubt += (1 - doubt) * MISFIT_DOUBT
    if prepared.shift_ppm is not None and len(features.hulls):
        features = replace(
            features, hulls=_around_centroids(features.hulls, scans.rt_seconds, prepared.shift_ppm)
        )
    return features, doubt


def at_monoisotope(features: Features, label: Label) -> Features:
    """Move features from the start of their labelled pattern to its monoisotope, and drop the hulls below."""
    lead = lead_of(label)
    if not lead:
        return features
    spacing, owner = 1 / np.abs(features.charge), owners(features.hull_start)
    mz = features.mz + lead * spacing
    kept = features.hulls[:, 3] > (mz - spacing / 2)[owner]
    kept |= (np.bincount(owner, kept, len(mz)) == 0)[owner]
    hull_start = pointers(np.bincount(owner[kept], minlength=len(mz)))
    moved = replace(features, mz=mz, hull_start=hull_start, hulls=features.hulls[kept])
    return moved.with_meta(neutral_mass=features.meta["neutral_mass"] + lead)


def _around_centroids(hulls: Floats, rt_seconds: Floats, shift_ppm: Floats) -> Floats:
    """Widen the boxes by the shifts of their scans."""
    spans = np.column_stack(
        [np.searchsorted(rt_seconds, hulls[:, 0]), np.searchsorted(rt_seconds, hulls[:, 1], "right")]
    )
    order = np.argsort(spans[:, 0], kind="stable")  # so that the stretches between the spans are short
    factor, widened = np.append(1 + 1e-6 * shift_ppm, 1.0), hulls.copy()
    widened[order, 2] *= np.minimum(np.minimum.reduceat(factor, spans[order].ravel())[::2], 1.0)
    widened[order, 3] *= np.maximum(np.maximum.reduceat(factor, spans[order].ravel())[::2], 1.0)
    return widened


def with_background(features: Features, prepared: Prepared) -> Features:
    """If asked for, add the background ions at the end, with the meta column `background` to tell them."""
    ions = prepared.background
    if ions is None:
        return features
    unknown = {name: np.full(len(ions), 1.0 if name == "q_value" else np.nan) for name in features.meta}
    ions = replace(ions, meta=unknown | dict(ions.meta)).with_meta(background=np.ones(len(ions), int))
    return Features.concatenate([features.with_meta(background=np.zeros(len(features), int)), ions])


def no_features(scans: Scans, parameters: RunParameters, **own_columns: type) -> Features:
    """An empty table with the columns that a finder with these of its own gives for such a run."""
    columns: dict[str, type] = {"peptide_group": int, "neutral_mass": float, **own_columns}
    if scans.mobility is not None:
        columns |= {"IM": float, "IM_fwhm": float, "IM_unit": str}
    if parameters.background == "keep":
        columns["background"] = int
    return Features.empty(**columns)
