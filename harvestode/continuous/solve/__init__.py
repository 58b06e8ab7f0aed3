"""Follows a System through time: scipy's steps, switches, sliding, pulses and Euler."""
