"""The report on a table of peptides."""
