"""Features as a table, one row each."""

import numpy as np

from pepnodes.arrays import owners
from pepnodes.features import Features
from pepnodes.io.features.featurexml import feature_ids
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import write_tsv


def write_feature_tsv(path: FilePath, features: Features) -> None:
    """Write the fixed columns, then every meta column. Rows and ids are those of the featureXML."""
    first, last = np.full(len(features), np.nan), np.full(len(features), np.nan)
    feature_of_hull = owners(features.hull_start)
    np.fmin.at(first, feature_of_hull, features.hulls[:, 0])
    np.fmax.at(last, feature_of_hull, features.hulls[:, 1])
    fixed = {
        "id": np.array([f"f_{unique_id}" for unique_id in feature_ids(features)], np.str_),
        "mz": features.mz,
        "rt_seconds": features.rt_seconds,
        "charge": features.charge,
        "intensity": features.intensity,
        "quality": features.quality,
        "fwhm_seconds": features.fwhm_seconds,
        "rt_start_seconds": first,
        "rt_end_seconds": last,
        "isotopes": np.diff(features.hull_start),
    }
    write_tsv(path, fixed | {name: column for name, column in features.meta.items() if name not in fixed})
