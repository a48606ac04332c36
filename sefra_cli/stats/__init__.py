"""Statistics that the methods share. The draw is the first axis of every array."""
