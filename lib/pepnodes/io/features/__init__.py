"""Files of features."""
