"""Files of de novo hits and models."""
