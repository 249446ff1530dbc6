"""Files that say which peptides there are: identifications, truth and proteins."""
