"""What an engine is asked and what it answers: its methods, results and random futures."""
