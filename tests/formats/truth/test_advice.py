"""A refusal of the truth offers only flags that can work."""

import pandas as pd

from tests.formats.truth import made
from tests.formats.truth.made import notices, truth

SERIES = "target-data/time-series.csv"


def cumulative_hub(folder, *targets):
    table = pd.concat(truth().assign(target=name) for name in targets)
    return made.hub(folder, made.forecasts().assign(target="cum hosp"), {SERIES: table})


def test_a_target_that_clashes_is_not_offered(tmp_path, ingest, refused):
    hub = cumulative_hub(tmp_path / "hub", "inc hosp")
    message = refused(hub)
    assert "--truth-target" not in message
    assert "'inc hosp' is `inc` where the forecasts are `cum`" in message
    assert "running totals" in message
    assert "'inc hosp' is `inc` where" in notices(ingest(hub, truth_target="inc hosp"))


def test_only_the_targets_that_do_not_clash_are_offered(tmp_path, refused):
    message = refused(cumulative_hub(tmp_path / "hub", "inc hosp", "cum death", "beds"))
    assert "If the target is 'beds', name it with --truth-target" in message
