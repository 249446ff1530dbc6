"""The trained score of a sequence against a spectrum."""
