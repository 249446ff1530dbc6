"""Finding the sequences that score best."""
