"""Limits on deaths that are used outside New Zealand, and projections of recovery."""
