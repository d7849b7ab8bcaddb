"""Models: their syntax, their meaning, and the files that hold them."""
