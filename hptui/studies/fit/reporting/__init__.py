"""A fit in words, tables and charts, and as a scenario."""
