"""What the engines in discrete time share: recruitment, maps and their fixed points."""
