"""Simulated data with known truth, for the examples, the tests and the benchmarks."""
