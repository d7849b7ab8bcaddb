import os
import signal

os.environ["BIFCOMP_QUIET"] = "1"
# A job in the background of a script ignores SIGINT, and so would all processes that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
