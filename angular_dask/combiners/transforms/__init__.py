"""Ways to reshape a forecast once it is combined."""
