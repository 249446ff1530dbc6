"""Student's t densities at their centre, for a scale of 1: gamma((n + 1) / 2) / gamma(n / 2) / sqrt(n pi).

Residuals are Student distributed throughout, because an unresolved neighbour can push any one of them far.
"""

T3_PEAK, T5_PEAK = 0.3676, 0.3796
T3_ROUGH, T5_ROUGH = 0.37, 0.38
"""The same to two digits, for screening and for priors."""
