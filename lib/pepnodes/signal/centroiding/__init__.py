"""From profile scans or a caller's arrays to clean lists of centroids."""
