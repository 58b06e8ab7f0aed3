"""`python -m benchmarks [PART]...` prints the manual's tables."""

import sys
from importlib import import_module

_PARTS = ["sweeps", "first_calls", "processes", "scaling", "continuation", "control"]
_PARTS += ["explorer", "release"]

for part in sys.argv[1:] or _PARTS:
    import_module(f"benchmarks.{part}").main()
    print()
