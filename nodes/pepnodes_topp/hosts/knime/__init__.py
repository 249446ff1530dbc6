"""KNIME's plugin and workflows."""
