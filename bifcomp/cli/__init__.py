"""The command line: a thin shell around the Python verbs.

`arguments.py` parses the flags, `requests.py` turns them into Python values, `commands.py` calls the verbs
and prints, and `main.py` turns errors into exit statuses.
"""
