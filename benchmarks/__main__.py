"""`python -m benchmarks [processes] [scaling] [sweeps] [release]` prints the manual's tables."""

import sys
from importlib import import_module

for part in sys.argv[1:] or ["processes", "scaling", "sweeps", "release"]:
    import_module(f"benchmarks.{part}").main()
    print()
