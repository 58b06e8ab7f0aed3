"""Replicates of a System under noise, for `compare`."""
