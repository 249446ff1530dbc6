"""Features as a table, one row each."""

import numpy as np

from pepnodes.features import Features
from pepnodes.io.features.featurexml import feature_ids
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import write_tsv


def write_feature_tsv(path: FilePath, features: Features) -> None:
    """Write the fixed columns, then every meta column. Rows and ids are those of the featureXML."""
    ids = np.array([f"f_{unique_id}" for unique_id in feature_ids(features)], np.str_)
    columns = {name: column for name, column in features.columns().items() if name != "id"}
    write_tsv(path, {"id": ids} | columns)
