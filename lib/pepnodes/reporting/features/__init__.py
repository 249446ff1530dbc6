"""The report of a feature evaluation."""
