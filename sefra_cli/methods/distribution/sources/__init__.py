"""The stages that join the maps of other runs, each weighted by its share of the population."""
