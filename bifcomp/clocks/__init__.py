"""The kinds of time, one to a file: `flow`, `forced` and `generations`.

Each is a class that meets the protocol in `systems.clock`, and `choice` gives a model its own. A new kind of
time is a new file here. It may subclass the nearest one, and replace only what differs.
"""
