"""Simulated tows with known truth, for the examples, the tests and the benchmark."""
