"""Tables and their values, as users save them."""
