"""``python tether.py PARENT COMMAND...``: become a command that cannot outlive its parent.

It is a program of its own because a parent with threads cannot safely run code between fork and
exec. Only Linux has the means; elsewhere the command just runs.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(sys.argv[1]):
        os.execv(sys.argv[2], sys.argv[2:])
