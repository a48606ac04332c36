"""Fit a Stan model: the one driver, the two engines, and the checks on a fit."""
