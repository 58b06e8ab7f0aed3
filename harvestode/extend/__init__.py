"""The plugin interface: base types, hooks and the registry."""
