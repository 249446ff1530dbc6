"""Bruker timsTOF `.d` folders: the tables of `analysis.tdf`, and the frames of `analysis.tdf_bin`."""
