"""A run's detection limit, the scatter of its m/z and intensities, and its typical peak width."""
