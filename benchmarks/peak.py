"""Run a command, then print its peak memory in GB as a last line.

peak.py COMMAND [ARGUMENT…]

On Linux a process's peak starts at that of its parent, so a large benchmark starts commands from this small one.
"""

import resource
import subprocess
import sys

status = subprocess.run(sys.argv[1:]).returncode
kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(f"\n{kilobytes / 2**20}", end="")
sys.exit(status)
