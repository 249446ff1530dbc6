"""Bayesian peptide detection: BPDA2d in `lcms`, BPDA in `spectrum`, and the model of both in `posterior`.

A candidate ion is built from a *seed*: one peak, taken for a certain isotope of a certain charge. Candidates
that share a peak are *rivals*, and the other charge states of a candidate's mass are its *siblings*. The
*level* of a signal is its intensity over the detection limit.
"""
