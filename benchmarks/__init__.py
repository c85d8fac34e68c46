"""Long runs: the published tables, and speed."""
