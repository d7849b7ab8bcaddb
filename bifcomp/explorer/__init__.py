"""The page on which a map or a diagram is explored. It reaches the analyses through the public names
alone."""
