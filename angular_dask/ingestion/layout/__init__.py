"""The store's axes, and how a forecast's values lie along the last of them."""
