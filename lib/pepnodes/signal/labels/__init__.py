"""What a run's strongest isotope patterns tell: its label, its charges, and whether it holds peptides."""
