"""Features and identifications of many runs, made into one table of peptide ions.

`quantifier.py` calls the steps: mapping, naming, alignment, cohort, targets, assignment, decoys, linking and
normalisation. Proteins follow from the table. A constant whose comment gives no reason was chosen by
judgement during development, on the simulated cohorts and the real runs of `benchmarks/quantification.py`.
"""
