"""Learning a model from identified spectra."""
