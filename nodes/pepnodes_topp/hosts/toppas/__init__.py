"""TOPPAS's tool registry and pipelines."""
