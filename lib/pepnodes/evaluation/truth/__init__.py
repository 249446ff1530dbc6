"""Features against ions that are known to be there."""
