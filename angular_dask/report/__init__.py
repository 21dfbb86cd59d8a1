"""Figures of a backtest, and the HTML page that holds them."""
