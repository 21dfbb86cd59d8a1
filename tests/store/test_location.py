import pickle
from pathlib import Path

import pytest

from angular_dask import InputError, open_forecasts
from angular_dask.store import retrying
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset
from tests.servers import KEY, SECRET, s3_client
from tests.store.datasets import small_forecasts


def test_files_are_written_listed_and_stamped(store):
    assert not store.exists() and store.files() == {}
    file = store / "model [1]/a b+c.csv"
    file.write_bytes(b"one")
    before = store.files()
    assert list(before) == ["model [1]/a b+c.csv"]
    assert store.is_dir() and file.exists() and not file.is_dir()
    assert (file.name, file.parent.parent) == ("a b+c.csv", store)
    file.write_bytes(b"three")
    assert store.files() != before
    assert file.read_bytes() == b"three"
    store.remove_files(before)
    assert file.read_if_present() is None


def test_a_path_means_the_same_on_a_worker_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Location.of("a/../b.zarr").url == str(tmp_path / "b.zarr")
    assert Location.of(f"file://{tmp_path}/b.zarr") == Location.of("b.zarr")


def test_a_url_that_went_through_pathlib_is_still_a_url():
    assert str(Location.of(Path("s3://bucket/a.zarr"))) == "s3://bucket/a.zarr"


def test_links_are_followed_but_not_in_circles(tmp_path):
    (Location.of(tmp_path) / "real/a.csv").write_bytes(b"")
    (tmp_path / "hub").mkdir()
    (tmp_path / "hub/team").symlink_to(tmp_path / "real")
    (tmp_path / "hub/again").symlink_to(tmp_path / "hub")
    assert list(Location.of(tmp_path / "hub").files()) == ["team/a.csv"]


def test_no_secret_shows_in_a_location():
    for location in (
        Location.of("s3://bucket/hub", {"key": KEY, "secret": SECRET}),
        Location.of(f"http://user:{SECRET}@127.0.0.1/hub?token={SECRET}"),
    ):
        file = location / "a.csv"
        assert SECRET not in f"{file} {file!r} {file.name}"
        assert str(file).endswith("/hub/a.csv")
    with pytest.raises(InputError, match="cannot hold keys") as refusal:
        Location.of(f"s3://{KEY}:{SECRET}@bucket/hub")
    assert SECRET not in str(refusal.value)


def test_the_clients_settings_travel_with_a_location(bucket, monkeypatch):
    sent = pickle.dumps(Location.of(f"{bucket}/a"))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    # The worker's own endpoint is a closed port on loopback.
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    pickle.loads(sent).write_bytes(b"arrived")
    assert pickle.loads(sent).read_bytes() == b"arrived"


def test_a_public_bucket_needs_no_keys(bucket, s3_endpoint, monkeypatch):
    write_dataset(small_forecasts(), f"{bucket}/a.zarr", kind="forecasts")
    name, client = bucket.removeprefix("s3://"), s3_client(s3_endpoint)
    public = f"s3://anonymous@{name}/a.zarr"
    with pytest.raises(InputError, match="access was denied"):
        open_forecasts(public)
    for entry in client.list_objects_v2(Bucket=name)["Contents"]:
        client.put_object_acl(Bucket=name, Key=entry["Key"], ACL="public-read")
    for variable in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(variable)
    assert open_forecasts(public).equals(small_forecasts())
    assert open_forecasts(f"{bucket}/a.zarr", storage_options={"anon": True}).sizes["series"] == 3
    with pytest.raises(InputError, match="no AWS credentials.*s3://anonymous@"):
        open_forecasts(f"{bucket}/a.zarr")


def test_a_bucket_that_does_not_exist_is_named(bucket):
    with pytest.raises(InputError, match="bucket does not exist"):
        write_dataset(small_forecasts(), f"{bucket}-not/a.zarr", kind="forecasts")


def test_an_unknown_protocol_is_bad_input():
    with pytest.raises(InputError, match="Cannot use s4://bucket"):
        open_forecasts("s4://bucket/a.zarr")


def test_only_errors_that_may_pass_are_retried_and_not_for_ever(monkeypatch):
    def fail_with(*errors):
        waiting = list(errors)

        def request():
            if waiting:
                raise waiting.pop(0)
            return "served"

        return request

    assert retrying.retry(fail_with(ConnectionResetError(), TimeoutError()), "x") == "served"
    with pytest.raises(PermissionError):
        retrying.retry(fail_with(PermissionError()), "x")
    monkeypatch.setattr(retrying, "PATIENCE_SECONDS", 0)
    with pytest.raises(OSError, match="x kept failing") as failure:
        retrying.retry(fail_with(OSError(SECRET)), "x")
    assert SECRET not in str(failure.value)


def test_a_page_on_s3_is_served_as_one(bucket, s3_endpoint):
    Location.of(f"{bucket}/report.html").write_bytes(b"<p>")
    found = s3_client(s3_endpoint).head_object(
        Bucket=bucket.removeprefix("s3://"), Key="report.html"
    )
    assert found["ContentType"] == "text/html; charset=utf-8"
