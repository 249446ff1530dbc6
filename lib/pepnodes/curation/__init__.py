"""From a finder's raw features to the list that it reports: merging, doubting and q-values."""
