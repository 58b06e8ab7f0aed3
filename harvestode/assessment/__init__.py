"""`fit`: a growth model from catches and abundance indices."""
