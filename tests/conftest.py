import os

os.environ["BIFCOMP_QUIET"] = "1"
