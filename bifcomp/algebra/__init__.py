"""Expression graphs: exact derivatives, factoring, and flattening to tapes."""
