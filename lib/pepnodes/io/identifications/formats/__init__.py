"""One reader for each format of identifications. Each gives the best hits that are not decoys."""
