"""De novo sequencing with a trained score."""
