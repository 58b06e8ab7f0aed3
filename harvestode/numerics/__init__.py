"""Zeros, bounds and searches, for every engine."""
