"""From a finder's raw features to the list that it reports: merging, lowering probabilities, and q-values.

A constant whose comment names no source was chosen by judgement during development.
"""
