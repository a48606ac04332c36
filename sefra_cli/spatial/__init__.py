"""Grids, look-ups, regions and distances. Positions are WGS84 degrees."""
