"""What to do about a risk, and what to learn next, from the same fit. Part of the `risk` stage."""
