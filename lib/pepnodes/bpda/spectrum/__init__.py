"""BPDA, the finder for single spectra and for means of scans."""
