"""`python -m benchmarks [PART]...` prints the manual's tables."""

import sys
from importlib import import_module

for part in sys.argv[1:] or ["sweeps", "first_calls", "processes", "scaling", "release"]:
    import_module(f"benchmarks.{part}").main()
    print()
