"""Tolerances, isobaric tags and ion types, from a first search of the strongest spectra."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.enzymes import NO_ENZYME, enzyme_name
from pepnodes.chemistry.modifications import expand_names
from pepnodes.denovo.run.classification import of_high_resolution
from pepnodes.errors import ParameterError
from pepnodes.numerics.arrays import Bools, Ints
from pepnodes.numerics.medians import spread
from pepnodes.searching.acceptance import FEWEST_HITS, are_confident
from pepnodes.searching.engine import Hits, Settings
from pepnodes.searching.parameters import SearchParameters
from pepnodes.searching.precursors import Precursors
from pepnodes.spectra import Activation, FragmentSpectrum

_WIDE_PPM = 50.0  # for precursors and for fragments of high resolution, in the first search
_ION_TRAP_DA = 0.5
_SAMPLED_SCANS = 2000
_USUAL_YIELD = 0.1  # of the strongest scans; with fewer hits, tags and other ion types are tried
_PRECURSOR_SIGMAS, _LEAST_PRECURSOR_PPM = 5.0, 10.0  # weak ions are measured worse than the first search's
_FRAGMENT_MEDIANS, _LEAST_FRAGMENT_PPM = 5.0, 20.0
_TAGS = ("TMT6plex", "TMTpro")  # TMT 10-plex and 11-plex have the mass of 6-plex


def asked_settings(parameters: SearchParameters, high_resolution: bool = True) -> Settings:
    """What the user gave, checked; and wide tolerances where none is given."""
    if (enzyme := enzyme_name(parameters.enzyme)) == NO_ENZYME:
        raise ParameterError("The search needs an enzyme. Without one, give out_spectra to another engine.")
    fragments = (_WIDE_PPM, "ppm") if high_resolution else (_ION_TRAP_DA, "Da")
    if parameters.fragment_mass_tolerance:
        fragments = parameters.fragment_mass_tolerance, parameters.fragment_mass_unit
    fixed, variable = map(expand_names, (parameters.fixed_modifications, parameters.variable_modifications))
    precursors = parameters.precursor_mass_tolerance or _WIDE_PPM
    return Settings(enzyme, parameters.missed_cleavages, fixed, variable, precursors, *fragments)


def are_of_high_resolution(spectra: Sequence[FragmentSpectrum], parameters: SearchParameters) -> Bools:
    """As the parameters say, else as the spectra of each analyzer look."""
    is_high = np.full(len(spectra), parameters.fragment_mass_unit == "ppm")
    analyzers = np.array([one.analyzer for one in spectra])
    for analyzer in () if is_high.any() or parameters.fragment_mass_tolerance else np.unique(analyzers):
        rows = np.flatnonzero(analyzers == analyzer)
        is_high[rows] = of_high_resolution([spectra[row] for row in rows.tolist()])
    return is_high


def estimate_settings(
    spectra: Sequence[FragmentSpectrum],
    precursors: Precursors,
    rows: Ints,
    asked: Settings,
    parameters: SearchParameters,
    search: Callable[[Ints, Settings], Hits],
) -> Settings:
    """For these rows of the precursors. If the first search finds too little, the tolerances stay wide."""
    scans = np.unique(precursors.scan[rows])
    signal = np.array([spectra[scan].intensity.sum() for scan in scans])
    scans = scans[np.argsort(-signal, kind="stable")[:_SAMPLED_SCANS]]
    rows = rows[np.isin(precursors.scan[rows], scans) & (precursors.isotope[rows] >= 0)]
    trials: list[tuple[Settings, Hits]] = []
    for settings in _variants(asked, all(spectra[scan].activation is Activation.UNKNOWN for scan in scans)):
        hits = search(rows, replace(settings, variable=(), missed_cleavages=0))
        trials.append((settings, hits.take(are_confident(hits))))
        if len(trials[-1][1]) >= max(_USUAL_YIELD * len(scans), FEWEST_HITS):
            break
    settings, hits = max(trials, key=lambda trial: len(trial[1]))
    if len(hits) < FEWEST_HITS:  # too few for tolerances, but half as many still tell the tag
        return settings if 2 * len(hits) >= FEWEST_HITS else asked
    if not parameters.precursor_mass_tolerance:
        offset = float(np.median(hits.error_ppm))
        reach = np.clip(_PRECURSOR_SIGMAS * spread(hits.error_ppm - offset), _LEAST_PRECURSOR_PPM, _WIDE_PPM)
        settings = replace(settings, offset_ppm=offset, precursor_ppm=round(float(reach), 1))
    if not parameters.fragment_mass_tolerance and settings.fragment_unit == "ppm":
        reach = np.clip(_FRAGMENT_MEDIANS * np.median(hits.measures[:, 0]), _LEAST_FRAGMENT_PPM, _WIDE_PPM)
        settings = replace(settings, fragment_tolerance=round(float(reach), 1))
    return settings


def _variants(asked: Settings, activation_is_unknown: bool) -> Iterator[Settings]:
    yield asked
    if activation_is_unknown:
        yield replace(asked, electrons=True)
    if not any(name.endswith(("(K)", "(N-term)")) for name in asked.fixed):
        yield from (replace(asked, fixed=(*asked.fixed, f"{tag} (K)", f"{tag} (N-term)")) for tag in _TAGS)
