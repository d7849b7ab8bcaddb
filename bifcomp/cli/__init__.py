"""The command line: a thin shell around the Python verbs."""
