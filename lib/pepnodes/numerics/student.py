"""Student's t densities at their centre, for a scale of 1: gamma((n + 1) / 2) / gamma(n / 2) / sqrt(n pi).

Residuals are Student distributed throughout, because an unresolved neighbour can push any one of them far.
"""

T3_PEAK = 0.3676  # for 3 degrees of freedom
T5_PEAK = 0.3796  # for 5
T3_ROUGH = 0.37  # the same to two digits, for screening and for priors
T5_ROUGH = 0.38
