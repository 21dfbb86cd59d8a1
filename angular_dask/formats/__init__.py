"""What each outside format means: hubs, tables, surveys and their truth."""
