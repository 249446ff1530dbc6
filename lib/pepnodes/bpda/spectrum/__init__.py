"""BPDA, the finder for single spectra (`finder`) and for means of scans (`groups`).

`acquisition` tells which of these a file needs. `profile` or `peaks` prepares a spectrum, `patterns` checks
it for a label, and `inference` samples the `candidates` that `linking` has tied to its peaks.
"""
