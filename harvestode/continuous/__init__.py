"""The engine for differential equations, whole."""
