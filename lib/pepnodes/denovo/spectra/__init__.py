"""Preparing fragment spectra and their precursors."""
