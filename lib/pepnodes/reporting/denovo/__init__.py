"""The reports of de novo sequencing."""
