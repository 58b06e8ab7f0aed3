"""`run`: its result and its figures."""
