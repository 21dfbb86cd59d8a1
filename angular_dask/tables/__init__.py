"""The one layer that turns files, however they were saved, into text, rows and columns."""
