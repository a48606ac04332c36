"""Simulated fisheries with known truth, for the examples, tests and benchmarks."""
