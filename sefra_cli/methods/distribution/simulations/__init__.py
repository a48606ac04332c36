"""Simulated tags with known truth."""
