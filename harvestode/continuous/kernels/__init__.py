"""Many runs at once: a small compiler from a `System` to vector code for Taylor's method."""
