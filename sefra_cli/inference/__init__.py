"""Stan engines, diagnostics and posterior summaries."""
