"""One stock in continuous time: its equations and their integration."""
