"""YAML loading, and the schema pieces that methods share. Nothing here imports NumPy."""
