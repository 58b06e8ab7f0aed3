"""`analyze` for several states, or for pulses that a level sets off."""
