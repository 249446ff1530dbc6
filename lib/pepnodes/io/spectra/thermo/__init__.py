"""Thermo `.raw` files: peaks, times and trailers through opentfraw, and scan events read here."""
