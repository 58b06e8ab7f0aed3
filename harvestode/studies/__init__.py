"""Studies that work with any engine."""
