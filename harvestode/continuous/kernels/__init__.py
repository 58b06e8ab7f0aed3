"""Many continuous scenarios at once, on kernels generated from their `System`."""
