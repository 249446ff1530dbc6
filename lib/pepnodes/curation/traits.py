"""The traits by which the calibration tells right features from false ones, whichever finder found them.

Each is a number for each feature, bounded so that no single one can outweigh the rest. A *level* is a height
over the detection limit. What differs between instruments is measured against the run's own sure features.
"""

import numpy as np
from scipy.ndimage import median_filter

from pepnodes.chemistry.mass_defect import defect_sds
from pepnodes.curation.chromatograms import BELOW, PLACES, TIME_EDGES, Extracted
from pepnodes.curation.quantity import scan_seconds
from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, Floats, Records
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.signal.preparation import Prepared

Traits = dict[str, Floats]

_TOP = np.array([0, 0, 0.3, 0.4, 0.3, 0, 0])  # weights of the time bins that make up a peak's top
_BIN_CENTRES = (TIME_EDGES[1:] + TIME_EDGES[:-1]) / 2
_USUAL_SHAPE = np.exp(-0.5 * (_BIN_CENTRES * FWHM_PER_SIGMA) ** 2)  # taken where a peak outlasts the run
_TOP_HEIGHT = 0.85  # of a Gaussian's apex, as those weights see it
_AREA_PER_FWHM = np.sqrt(2 * np.pi) / FWHM_PER_SIGMA  # of a Gaussian of height 1
_SURE = 0.99  # the finder's own probability, from which a strong feature shows what is usual in the run
_FEW_SURE = 0.08  # of the ions at some time; the share is higher wherever a digest elutes
_PRIOR_FEATURES = 10  # the usual value of a short run is shrunk to the default as by so many features
_USUAL_MZ_ERROR = 0.1  # that default, as a share of the tolerance
_LOCAL_FEATURES = 201  # sure ones, nearest in time, whose median is the local peak width


def signal_traits(
    features: Features, targets: Records, abundance: Floats, found: Extracted, prepared: Prepared
) -> Traits:
    """What the scans show at each of these features, which are in order of time."""
    rt = prepared.scans.rt_seconds
    area = features.intensity * np.interp(
        features.rt_seconds, rt, scan_seconds(prepared.scans, prepared.noise.fwhm_seconds)
    )
    top = _TOP_HEIGHT * area / (_AREA_PER_FWHM * targets["fwhm_seconds"]) / targets["limit"]
    expected = top[:, None] * abundance[:, 1:-1]
    levels = found.height / targets["limit"][:, None, None].astype(np.float32)
    seen = np.einsum("ntp,t->np", levels, _TOP)
    level = np.log(expected.max(axis=1))
    sure = (features.quality > _SURE) & (level > np.median(level))
    error = np.einsum("ntp,t->np", found.error, _TOP) / (targets["limit"] * targets["tolerance"])[:, None]
    weight = abundance[:, 1:-1] * (seen > 0)
    own = np.minimum((expected + 0.5) / (seen + 0.5), 1)  # the rest of a centroid is another ion's
    mz_error = np.sum(weight * own * error / (seen + 1e-9), axis=1) / (weight.sum(axis=1) + 1e-9)
    mz_error = np.log1p(mz_error / (_usual(mz_error[sure], _USUAL_MZ_ERROR) + 0.03))
    beside = found.centroids[:, [0, 1, -2, -1]].mean(axis=1) + 0.3
    by_chance = beside * 2 * targets["tolerance"] / ((PLACES - 1) * targets["spacing"])
    times = features.rt_seconds[:, None] + targets["fwhm_seconds"][:, None] * _BIN_CENTRES
    in_run = (times >= rt[0]) & (times <= rt[-1])
    saturation = np.minimum(found.height[:, _TOP > 0].max(axis=1) / prepared.patterns.ceiling, 1)
    width = _log_width_over_local(features.rt_seconds, targets["fwhm_seconds"], sure)
    return {
        "level": np.minimum(level, 5),
        "level below 3": np.maximum(1 - level, 0),
        "level above 7": np.clip(level - 2, 0, 3),
        "level of the monoisotope": np.minimum(np.log(expected[:, BELOW] + 0.1), 1.5),
        **_pattern_traits(seen, expected, abundance, sure),
        **_elution_traits(levels, seen, expected, in_run),
        "saturated": saturation.max(axis=1),
        "saturated peak below": saturation[:, :BELOW].max(axis=1),
        "signal between the isotopes": np.minimum(found.midway @ _TOP / targets["limit"] / top, 1),
        "m/z error": mz_error,
        "m/z error of a strong ion": mz_error * np.clip(level, 0, 3),
        "m/z error of counted ions": mz_error * (prepared.scans.ion_height > 0),
        "crowding": np.log(by_chance),
        "crowding around a faint ion": np.sqrt(by_chance) * np.maximum(1.5 - level, 0),
        "few sure ions around it": np.maximum(np.log(_FEW_SURE / _sure_share_nearby(features)), 0),
        "wider than its neighbours": np.clip(width - 0.2, 0, 1.5),
        "narrower than its neighbours": np.clip(-width, 0, 1),
    }


def _pattern_traits(seen: Floats, expected: Floats, abundance: Floats, sure: Bools) -> Traits:
    """These speak for or against the monoisotope, which is what most confident errors get wrong."""
    first, second, third = np.log((seen + 0.5) / (expected + 0.5))[:, BELOW : BELOW + 3].T
    tilt = second - first - _usual((second - first)[sure], 0.0)
    up, own, down = (
        _cosine(np.sqrt(seen), np.sqrt(abundance[:, at : at + seen.shape[1]])) for at in range(3)
    )
    return {
        "monoisotope too low": np.maximum(-first, 0),
        "monoisotope too high": np.clip(first, 0, 2),
        "second isotope too low": np.clip(-tilt, 0, 1),
        "second isotope too high": np.clip(tilt, 0, 1),
        "third isotope too low": np.maximum(-third, 0),
        "fit one isotope down": np.clip(10 * (down - own), -1.5, 1.5),
        "fit one isotope up": np.clip(10 * (up - own), -1.5, 1.5),
    }


def _elution_traits(levels: Floats, seen: Floats, expected: Floats, in_run: Bools) -> Traits:
    """A piece of a tail or of a background ion has isotopes that agree, but its signal does not fall away."""
    chromatogram = np.einsum("ntp,np->nt", levels, expected / expected.sum(axis=1, keepdims=True))
    relative = np.where(in_run, chromatogram / (chromatogram @ _TOP + 1e-9)[:, None], _USUAL_SHAPE)
    below = np.clip((seen - expected)[:, BELOW - 1] / expected[:, BELOW], 0, 0.5)
    recorded = (levels[:, _TOP > 0, BELOW : BELOW + 3] > 0).mean(axis=1)
    return {
        "co-eluting peak below": below * _cosine(levels[:, :, BELOW - 1], chromatogram) ** 4,
        "isotopes elute apart": np.log(1.01 - _cosine(levels[:, 1:-1, BELOW], levels[:, 1:-1, BELOW + 1])),
        "monoisotope recorded": recorded[:, 0],
        "isotopes recorded": recorded.sum(axis=1),
        "higher flank": np.minimum(relative[:, [1, -2]].max(axis=1), 1.2),
        "higher foot": np.minimum(relative[:, [0, -1]].max(axis=1), 1),
        "lower foot": np.minimum(relative[:, [0, -1]].min(axis=1), 1),
    }


def ion_traits(features: Features, unlabelled_mass: Floats, valley: Floats, counted: bool) -> Traits:
    """What a feature's own row and its neighbours in the list tell. `valley` is as in `same_ion.valleys`."""
    charge, everywhere = np.abs(features.charge), np.ones(len(features))
    return {
        "singly charged": 1.0 * (charge == 1),
        "charge above 3": np.clip(charge - 3.0, 0, 3),
        "mass defect": np.minimum(defect_sds(unlabelled_mass), 5),
        "valley before a stronger peak": np.sqrt(valley),
        "counted ions": everywhere * counted,
        "ion mobility": everywhere * ("IM" in features.meta),
        "constant": everywhere,
    }


def signed_log(values: Floats) -> Floats:
    """Log odds as a trait: without bound, but the first ten count as much as the next hundred."""
    return np.asarray(np.sign(values) * np.log1p(np.abs(values)))


def _usual(values: Floats, default: float) -> float:
    trust = len(values) / (len(values) + _PRIOR_FEATURES)
    return trust * float(np.median(values)) + (1 - trust) * default if len(values) else default


def _log_width_over_local(rt_seconds: Floats, fwhm_seconds: Floats, sure: Bools) -> Floats:
    rows = np.flatnonzero(sure) if sure.any() else np.arange(len(sure))
    local = median_filter(fwhm_seconds[rows], min(_LOCAL_FEATURES, len(rows)))
    return np.asarray(np.log(fwhm_seconds / np.interp(rt_seconds, rt_seconds[rows], local)))


def _sure_share_nearby(features: Features) -> Floats:
    """It is low in a blank, and while a column is loaded."""
    sure, rows = np.append(0, np.cumsum(features.quality > _SURE)), np.arange(len(features))
    first, end = (np.clip(rows + side * _LOCAL_FEATURES // 2, 0, len(rows)) for side in (-1, 1))
    return np.asarray((sure[end] - sure[first] + 0.5) / (end - first + 1))


def _cosine(one: Floats, other: Floats) -> Floats:
    norms = np.sum(one**2, axis=1) * np.sum(other**2, axis=1)
    return np.asarray(np.sum(one * other, axis=1) / np.sqrt(norms + 1e-30))
