"""Results, and their forms: JSON, tables, figures and files."""
