"""The engine for one stock in continuous time, and its results."""
