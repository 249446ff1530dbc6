"""A whole file: choosing a model and a tolerance for each spectrum, and pairing scans."""
