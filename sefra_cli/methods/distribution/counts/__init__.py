"""The stages that make maps from counts at sea or from the air."""
