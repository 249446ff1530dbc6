"""From the features of all blocks to the list that is reported, with its q-values."""

from dataclasses import replace

import numpy as np

from pepnodes.bpda.lcms.decoys import Decoys
from pepnodes.curation.counted_ions import counting_doubt
from pepnodes.curation.finishing import restore, with_background
from pepnodes.curation.q_values import capped_by_decoys, q_values
from pepnodes.curation.side_lobes import run_lobe_doubt
from pepnodes.features import Features
from pepnodes.numerics.arrays import Ints
from pepnodes.signal.noise.estimate import faint_ppm
from pepnodes.signal.preparation import Prepared

_EDGE_MZ = 0.01  # by which a monoisotope may lie below the lowest centroid and still be in the scan range


def final_list(found: list[tuple[Features, Decoys]], prepared: Prepared, min_probability: float) -> Features:
    """Apply the doubts that only the whole run can raise. The features bring a meta column `misread`."""
    features, doubt = restore(Features.concatenate([features for features, _ in found]), prepared)
    doubt += (1 - doubt) * run_lobe_doubt(features, prepared.noise.fwhm_seconds)
    doubt += (1 - doubt) * counting_doubt(features.quality, prepared.scans)
    rows = np.flatnonzero(features.mz >= prepared.noise.limits.lowest_mz - _EDGE_MZ)
    rows = rows[np.argsort(features.mz[rows], kind="stable")]
    probability = (features.quality * (1 - doubt))[rows]
    misread = (features.meta["misread"] + features.quality * doubt)[rows]

    decoys = np.concatenate([part.probability for _, part in found])
    weight = sum(part.peaks for _, part in found) / max(sum(part.sampled for _, part in found), 1)
    q_value = q_values(probability, misread, decoys, weight)
    quality = capped_by_decoys(probability, decoys, weight)
    reported = quality >= min_probability
    features = features.take(rows[reported])
    meta = {
        "peptide_group": _in_order_of_appearance(features.meta["peptide_group"]),
        "neutral_mass": features.meta["neutral_mass"],
        "q_value": q_value[reported],
    }
    meta |= {name: column for name, column in features.meta.items() if name not in (*meta, "misread")}
    return with_background(replace(features, quality=quality[reported], meta=meta), prepared)


def _in_order_of_appearance(group: Ints) -> Ints:
    _, first, number = np.unique(group, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number]


def summary(prepared: Prepared, features: Features) -> str:
    """What was estimated, in words."""
    noise, q_value = (
        prepared.noise,
        features.meta["q_value"][features.meta.get("background", 0) * np.ones(len(features)) == 0],
    )
    rate = f"{q_value.max(initial=0):.1%}" if prepared.patterns.fit else "unknown, as the patterns do not fit"
    return (
        f"m/z scatter {noise.precision.scatter.steady**0.5:.1f} ppm on strong centroids and "
        f"{faint_ppm(noise):.1f} ppm on faint ones, detection limit {np.median(noise.limits.by_scan):,.5g}, "
        f"peak width {noise.fwhm_seconds:.1f} s{prepared.notes}, false discovery rate {rate}"
    )
