"""Features and identifications of many runs, made into one table of peptide ions."""
