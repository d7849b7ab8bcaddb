"""PyDSTool's PyCont as an engine. PyDSTool is only ever imported in the worker process."""
