"""What every LC-MS finder does to its features last: undoing the preparation of the run."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.chemistry.averagine import lead_of
from pepnodes.chemistry.labels import Label
from pepnodes.curation.proteins import harmonic_doubt, with_agreed_masses
from pepnodes.features import Features
from pepnodes.finder_parameters import RunParameters
from pepnodes.numerics.arrays import Floats, owners, pointers
from pepnodes.signal.noise.estimate import typical_cycle
from pepnodes.signal.preparation import Prepared
from pepnodes.signal.scans import Scans

_MISFIT_ERROR = 0.48  # the chance of error where patterns do not fit; the surest features stay above 0.5


def restore(features: Features, prepared: Prepared) -> tuple[Features, Floats]:
    """Put features that are at their monoisotopes in the file's terms, and give each protein one mass.

    With them comes the chance that each is wrong for a reason that the finder cannot see.
    """
    patterns, scans = prepared.patterns, prepared.scans
    features, error = with_agreed_masses(features, prepared.noise.fwhm_seconds)
    if patterns.beyond_limit:
        harmonic = harmonic_doubt(
            features, scans, patterns.tolerance_ppm, patterns.max_charge, patterns.beyond_limit
        )
        error += (1 - error) * harmonic
    if not patterns.fit:
        error += (1 - error) * _MISFIT_ERROR
    if prepared.shift_ppm is not None and len(features.hulls):
        features = replace(
            features, hulls=_around_centroids(features.hulls, scans.rt_seconds, prepared.shift_ppm)
        )
    return features, error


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
    """If asked for, add the background ions at the end, flagged in the meta column `background`."""
    ions = prepared.background
    if ions is None:
        return features
    unknown = {name: np.full(len(ions), 1.0 if name == "q_value" else np.nan) for name in features.meta}
    if "area" in unknown:
        unknown |= {
            "area": ions.intensity * typical_cycle(prepared.scans),
            "truncated": np.zeros(len(ions), int),
        }
    both = Features.concatenate([features, replace(ions, meta=unknown | dict(ions.meta))])
    return with_earlier_columns(both, background=np.repeat([0, 1], [len(features), len(ions)]))


def with_earlier_columns(features: Features, **columns: NDArray[Any]) -> Features:
    """Add meta columns before `area` and what follows it, so that the older columns keep their places."""
    names = list(features.meta)
    earlier = names[: names.index("area")] if "area" in names else names
    return replace(
        features, meta={name: features.meta[name] for name in earlier} | columns | dict(features.meta)
    )


def no_features(
    scans: Scans, parameters: RunParameters, own: dict[str, type], later: dict[str, type]
) -> Features:
    """An empty table with the columns that every finder gives for such a run, and the finder's own."""
    columns: dict[str, type] = {"peptide_group": int, "neutral_mass": float, **own}
    if scans.mobility is not None:
        columns |= {"IM": float, "IM_fwhm": float, "IM_unit": str}
    if parameters.background == "keep":
        columns["background"] = int
    return Features.empty(**columns, **later)
