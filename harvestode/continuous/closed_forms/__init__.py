"""Algebra that finds formulas, and proofs of the conditions under which they hold."""
