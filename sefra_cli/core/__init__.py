"""What every other package speaks: problems, checks, tables, years and phrases."""
