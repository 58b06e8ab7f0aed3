"""`python -m benchmarks [processes] [scaling] [sweeps]` prints the tables of the manual."""

import sys
from importlib import import_module

for part in sys.argv[1:] or ["processes", "scaling", "sweeps"]:
    import_module(f"benchmarks.{part}").main()
    print()
