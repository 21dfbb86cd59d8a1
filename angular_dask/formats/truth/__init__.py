"""Finding the observations that forecasts are scored against, with their vintages."""
