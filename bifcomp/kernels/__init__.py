"""Compiled numerics. Every kernel takes its equations as a tape, so no model needs compiling."""
