"""The backtest.

`backtest` checks the `settings`, lays out their candidates as a `plan`, and cuts the forecasts
into a `tiling`: together, a `job`. Its `graph` is computed lazily, or by `save`. Each task reads
its `inputs`, does the `learning` and the `combining`, and leaves to `reuse` what is done already.
"""
