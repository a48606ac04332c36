"""Simulated fisheries with known truth."""
