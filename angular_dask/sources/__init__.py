"""One reader for each outside format, and the writer for hub files."""
