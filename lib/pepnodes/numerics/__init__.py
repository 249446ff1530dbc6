"""Small helpers on arrays that know nothing of spectra."""
