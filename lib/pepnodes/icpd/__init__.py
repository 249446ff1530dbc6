"""ICPD: weak peptides found by combining scans and charges. `picker` calls its steps in order.

The paper's steps are `bins`, `segments` and `score`. The default report adds `resolving`: each segment in
turn is the *seed*, gets the `assignment` of charge and isotope that the `evidence` favours, and its peptide
is taken out of the run by `subtraction`. The *free* part of a centroid is what has not been subtracted yet.
"""
