"""The second pass: the store's labels, attributes and chunks."""
