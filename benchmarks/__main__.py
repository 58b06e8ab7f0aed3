"""`python -m benchmarks [sweeps] [processes]` prints the tables of docs/performance.md."""

import sys
from importlib import import_module

for part in sys.argv[1:] or ["processes", "sweeps"]:
    import_module(f"benchmarks.{part}").main()
    print()
