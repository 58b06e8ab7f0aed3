"""The harvest over time that has the greatest present value."""
