"""BPDA2d, the finder for LC-MS runs. `finder2d` calls its steps in order.

`run_peaks` finds the elution peaks, and `learning` the run's `priors`. `inference` takes candidates through
`proposals`, `building` (`placing` and `linking` each), `remainders` and `siblings`, and samples them.
`probabilities`, `tabulating` and `decoys` turn the posterior into features.
"""
