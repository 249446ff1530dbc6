"""Runs whose peaks are mostly single ions, with or without ion mobility: summed first, then traced."""
