"""Galaxy's tool wrappers and workflow."""
