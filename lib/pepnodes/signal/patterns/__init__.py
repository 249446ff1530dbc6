"""What the strongest isotope patterns of a run tell about its sample, before any finder reads it."""
