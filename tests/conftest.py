import os

os.environ.setdefault("BIFCOMP_QUIET", "1")
