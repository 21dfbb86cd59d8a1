"""The page to explore: Python lays out the data, and the scripts in `assets/` show it."""
