"""From centroids to mass traces, and from those to elution peaks and their profiles."""
