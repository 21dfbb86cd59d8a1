"""What an update takes over from the store that it replaces."""
