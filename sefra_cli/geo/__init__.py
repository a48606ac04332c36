"""Grids, distances, sun and moon. Nothing here reads a file."""
