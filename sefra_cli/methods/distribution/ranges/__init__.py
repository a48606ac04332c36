"""An assumed map, for a species with no data at sea: a range, or colonies with a foraging range."""
