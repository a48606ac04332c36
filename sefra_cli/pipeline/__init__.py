"""Stages, the run directory and its manifest."""
