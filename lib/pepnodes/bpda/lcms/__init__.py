"""BPDA2d, the finder for LC-MS runs. `finder2d` calls its steps in order."""
