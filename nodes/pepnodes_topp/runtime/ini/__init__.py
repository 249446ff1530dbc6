"""INI files and CTD descriptors."""
