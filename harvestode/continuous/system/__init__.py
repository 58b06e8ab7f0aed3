"""The System: its states and harvests, what builds it, and the base types of plugins."""
