"""`sefra validate`: simulate from a fit, refit, and see whether the truth is recovered."""
