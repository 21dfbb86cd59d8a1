"""Each of S3's lasting errors is met once, and named with the URL, the code and the cure."""

import pytest

from angular_dask import InputError, backtest, ingest, open_forecasts, save
from angular_dask.simulation.forecasts import simulate_forecasts, write_hub
from angular_dask.store import retrying
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset
from tests.servers import slow_proxy, upload

CURES = [
    (400, "ExpiredToken", "expired. Renew"),
    (400, "TokenRefreshRequired", "expired. Renew"),
    (400, "InvalidToken", "AWS_SESSION_TOKEN"),
    (403, "InvalidAccessKeyId", "does not know this access key"),
    (403, "SignatureDoesNotMatch", "secret does not fit"),
    (403, "RequestTimeTooSkewed", "Set the clock"),
    (403, "InvalidObjectState", "archived. Restore"),
    (403, "AccessDenied", "nothing is there and you may not list.*s3:ListBucket"),
    (403, "AllAccessDisabled", "shut off"),
    (400, "KMS.DisabledException", "enable it"),
    (400, "KMS.NotFoundException", "key exists"),
    (501, "NotImplemented", "does not support"),
    (400, "SomethingNew", "Look the code up"),
]


@pytest.fixture(scope="module")
def running_proxy(s3_endpoint):
    with slow_proxy(s3_endpoint, delay=0) as proxy:
        yield proxy


@pytest.fixture
def proxy(running_proxy, bucket, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", running_proxy.url)
    monkeypatch.setattr(retrying, "PATIENCE_SECONDS", 0.5)
    running_proxy.reset()
    return running_proxy


@pytest.mark.parametrize(("status", "code", "cure"), CURES)
def test_a_lasting_error_is_explained_and_not_retried(proxy, bucket, status, code, cure):
    proxy.refuse = lambda request: (status, code, "So it is.")
    expected = rf"{bucket}/a.*{code} \(So it is\).*{cure}"
    with pytest.raises(InputError, match=expected) as refusal:
        open_forecasts(f"{bucket}/a")
    assert len(proxy.requests) == 1
    assert "Set AWS_ACCESS_KEY_ID" not in str(refusal.value)
    # The answer to a HEAD has no body to hold the code.
    with pytest.raises(InputError, match=expected):
        Location.of(f"{bucket}/a").exists()


def test_a_denial_names_the_right_that_is_lacking(proxy, bucket):
    proxy.refuse = lambda request: (403, "AccessDenied", "Access Denied")
    folder = Location.of(f"{bucket}/a")
    for right, request in {
        "s3:ListBucket": folder.files,
        "s3:PutObject": lambda: folder.write_bytes(b""),
        "s3:DeleteObject": lambda: folder.remove_files(["b"]),
    }.items():
        with pytest.raises(InputError, match=f"owner for {right}.$"):
            request()


def test_a_busy_service_is_not_blamed_on_the_network(proxy, bucket):
    proxy.refuse = lambda request: (503, "ServiceUnavailable", "")
    once = {"config_kwargs": {"retries": {"total_max_attempts": 1}}}
    with pytest.raises(OSError, match="kept failing.*ServiceUnavailable.*busy or down"):
        Location.of(f"{bucket}/a", once).read_bytes()
    assert len(proxy.requests) > 1


def test_a_store_that_may_be_read_but_not_listed_is_backtested(proxy, bucket, tmp_path):
    proxy.refuse = lambda request: None
    write_dataset(simulate_forecasts(series=1, origins=4, teams=2), f"{bucket}/a", kind="forecasts")
    denied = (403, "AccessDenied", "Access Denied")
    proxy.refuse = lambda request: denied if "list-type" in request.path else None
    assert save(backtest(f"{bucket}/a"), tmp_path / "results.zarr").score.notnull().any()


@pytest.mark.parametrize("refused", ["tasks.json", "time-series.csv", "criteria/", "team"])
def test_a_refused_file_is_never_passed_over_as_a_bad_one(proxy, bucket, tmp_path, refused):
    hub = write_hub(tmp_path / "hub", series=1, origins=2, horizons=1, teams=2)
    submission = min((hub / "model-output").glob("team*/*.csv"))
    listed = f"model,included_in_ensemble\n{submission.parent.name},TRUE\n"
    (Location.of(hub) / f"criteria/{submission.name[:10]}.csv").write_bytes(listed.encode())
    proxy.refuse = lambda request: None
    upload(hub, f"{bucket}/hub")

    def archived(request):
        if request.command == "GET" and refused in request.path.partition("?")[0]:
            return 403, "InvalidObjectState", ""
        return None

    proxy.refuse = archived
    options = {"eligibility": f"{bucket}/hub/criteria"} if refused == "criteria/" else {}
    with pytest.raises(InputError, match=f"{bucket}/hub/.*{refused}.*InvalidObjectState"):
        ingest(f"{bucket}/hub", tmp_path / "forecasts.zarr", skip_bad_files=True, **options)
