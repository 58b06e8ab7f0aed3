"""What plugins supply: base types of tables, the hooks and the registry."""
