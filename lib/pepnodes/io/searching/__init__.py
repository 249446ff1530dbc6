"""What a database search writes."""
