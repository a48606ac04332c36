"""Density layers, covariate surfaces and regions, as a run stores and reads them."""
