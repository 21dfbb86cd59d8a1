"""Sample paths as plain arrays: drawing them for a combined forecast, and scoring them."""
