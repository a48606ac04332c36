"""The page, its figures, and the sections that every method shares."""
