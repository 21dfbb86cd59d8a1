"""What a record says of one combined target: its members, and the weights that they had."""

from collections.abc import Sequence

import numpy as np

from angular_dask.issuing.methods import Combined
from angular_dask.submission.records import CombinedTarget
from angular_dask.submission.round_calendar import HubRound

_DECIMALS = 6


def weights_used(combined: Combined, hub_round: HubRound, keys: Sequence[str]) -> CombinedTarget:
    part, present = combined.forecasts, combined.forecasts.present
    equal = present / present.sum(axis=1, keepdims=True)
    weights = equal if combined.weights is None else combined.weights
    shares = zip(part.members, present.sum(axis=0), weights.mean(axis=0), strict=True)
    account: CombinedTarget = {
        "target": part.target,
        "output_type": part.output_type,
        "combiner": combined.combiner,
        "cells": len(part.cells),
        "members": {
            name: {"cells": int(count), "mean_weight": round(float(share), _DECIMALS)}
            for name, count, share in shares
            if count
        },
    }
    if not np.allclose(weights, equal, rtol=0, atol=1e-9):
        named = (*hub_round.series_columns, hub_round.horizon_column)
        columns = [it for it in keys if it in named or part.cells[it].nunique() > 1]
        pairs = zip(part.cells[columns].to_numpy(), weights.round(_DECIMALS), strict=True)
        rows = [[*cell.tolist(), *row.tolist()] for cell, row in pairs]
        account["weights"] = {"columns": columns, "members": part.members, "rows": rows}
    return account
