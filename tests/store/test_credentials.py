"""Whose credentials sign a request. A proxy on loopback stands in for S3's check of them."""

import json
import os
import pickle
import re
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import dask
import pytest

from angular_dask import InputError
from angular_dask.cluster import loans
from angular_dask.cluster.client import connect
from angular_dask.cluster.compute import compute
from angular_dask.cluster.settings import ClusterSettings
from angular_dask.store.location import Location
from tests.servers import SECRET, slow_proxy

KEY_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
EXPIRED = (400, "ExpiredToken", "The provided token has expired.")
DENIED = (403, "AccessDenied", "Access Denied")
ROLE = {"Version": 1, "AccessKeyId": "role", "SecretAccessKey": SECRET, "SessionToken": "role"}


@pytest.fixture
def s3(bucket, s3_endpoint, monkeypatch, tmp_path):
    """The proxy, with a client that has a temporary token. It notes and may refuse each signer."""

    def check(request):
        signer = re.search(r"Credential=([^/]+)", request.headers["Authorization"])[1]
        proxy.signers.append(signer)
        return proxy.refusals.get(signer)

    with slow_proxy(s3_endpoint, delay=0) as proxy:
        proxy.signers, proxy.refusals, proxy.refuse = [], {}, check
        for name, value in zip(KEY_VARIABLES, ("client", SECRET, "token"), strict=True):
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setattr(loans, "_offers", [])
        proxy.file = Location.of(f"{bucket}/file")
        yield proxy


@pytest.fixture
def configure(monkeypatch, tmp_path):
    def write(settings):
        (tmp_path / "config").write_text(f"[default]\n{settings}\n")
        monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))

    return write


@pytest.fixture
def give_role(configure, tmp_path):
    """Give this machine temporary credentials that can be had anew, as a role's can."""

    def give(name):
        (tmp_path / "role.json").write_text(json.dumps(ROLE | {"AccessKeyId": name}))
        configure(f"credential_process = cat {tmp_path}/role.json")

    return give


@pytest.fixture
def on_a_worker(s3, monkeypatch):
    """The client's location, in a process without the client's environment."""
    for name in KEY_VARIABLES:
        monkeypatch.delenv(name)
    return pickle.loads(pickle.dumps(s3.file))


def test_a_worker_signs_with_its_own_role_and_renews_it(s3, on_a_worker, give_role):
    give_role("first-hour")
    on_a_worker.write_bytes(b"1")
    give_role("second-hour")
    s3.refusals["first-hour"] = EXPIRED
    assert on_a_worker.read_bytes() == b"1"
    assert s3.signers == ["first-hour", "first-hour", "second-hour"]


def test_a_worker_with_no_credentials_borrows_the_clients(s3, on_a_worker):
    on_a_worker.write_bytes(b"1")
    assert s3.signers == ["client"]
    s3.refusals["client"] = EXPIRED
    with pytest.raises(InputError, match="ExpiredToken.*use a role"):
        on_a_worker.read_bytes()


def test_a_worker_whose_role_lacks_the_right_borrows_from_then_on(s3, on_a_worker, give_role):
    give_role("node")
    s3.refusals["node"] = DENIED
    on_a_worker.write_bytes(b"1")
    assert on_a_worker.read_bytes() == b"1"
    assert s3.signers == ["node", "client", "client"]


def test_the_client_turns_to_its_role_when_its_token_expires_but_not_when_denied(s3, give_role):
    give_role("role")
    s3.file.write_bytes(b"1")
    s3.refusals["client"] = DENIED
    with pytest.raises(InputError, match="AccessDenied"):
        s3.file.read_bytes()
    assert "role" not in s3.signers
    s3.refusals["client"] = EXPIRED
    assert s3.file.read_bytes() == b"1"
    assert s3.signers[-1] == "role"


def test_a_worker_with_no_credentials_is_sent_the_clients_renewed_ones(s3, give_role, monkeypatch):
    """The client makes no request meanwhile, as when its results go to a shared disk."""

    def forget_credentials():
        for name in KEY_VARIABLES:
            del os.environ[name]
        os.environ["AWS_CONFIG_FILE"] = os.devnull

    monkeypatch.setattr(loans, "SECONDS_BETWEEN_RENEWALS", 0.05)
    give_role("unused")
    s3.file.write_bytes(b"1")
    with connect(ClusterSettings("local", workers=1)) as client:
        client.run(forget_credentials)
        for old, new in pairwise(["client", "second-hour", "third-hour"]):
            give_role(new)
            s3.refusals[old] = EXPIRED
            s3.signers.clear()
            both = dask.delayed(s3.file.parent.read_many)(["file", "file"])
            assert compute(both, label="Reading") == ([b"1", b"1"],)
            assert (s3.signers[0], s3.signers[-1]) == (old, new)


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def test_a_token_past_its_own_date_gives_way_to_the_role(s3, give_role, monkeypatch):
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", in_seconds(-1))
    s3.refusals["client"] = EXPIRED
    with pytest.raises(InputError, match=f"{s3.file}: .*ExpiredToken.*use a role"):
        s3.file.write_bytes(b"1")
    give_role("role")
    s3.signers.clear()
    s3.file.write_bytes(b"1")
    assert s3.signers == ["role"]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "FileNotFoundError.*credential_process"),
        (f"echo {SECRET}", "JSONDecodeError.*credential_process"),
        ("echo no card >&2; exit 1", "no card.*by hand"),
        (f"echo '{json.dumps(ROLE | {'Expiration': '2020-01-01T00:00:00Z'})}'", "ExpiredToken"),
    ],
)
def test_a_renewal_that_fails_in_mid_run_is_named(
    s3, on_a_worker, configure, tmp_path, caplog, script, message
):
    program = tmp_path / "renew"
    # So near their end, they are renewed for every request.
    program.write_text(f"#!/bin/sh\necho '{json.dumps(ROLE | {'Expiration': in_seconds(300)})}'")
    program.chmod(0o755)
    configure(f"credential_process = {program}")
    file = Location.of(s3.file.url)
    file.write_bytes(b"1")
    program.write_text(f"#!/bin/sh\n{script}") if script else program.unlink()
    with pytest.raises(InputError, match=f"{file}: .*{message}") as refusal:
        file.read_if_present()
    assert SECRET not in str(refusal.value) and "Traceback" not in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            f"credential_process = {sys.executable} -S -c 'raise OSError(\"no card\")'",
            "no card.*by hand",
        ),
        (f"credential_process = echo {SECRET}", "JSONDecodeError.*credential_process"),
        ("credential_process = /absent/program", "FileNotFoundError.*credential_process"),
        (
            "sso_start_url = http://127.0.0.1:1\nsso_region = us-east-1\n"
            "sso_account_id = 1\nsso_role_name = reader",
            "SSO session.*aws sso login",
        ),
    ],
)
def test_a_failing_source_of_credentials_is_named(s3, on_a_worker, configure, settings, message):
    configure(settings)
    with pytest.raises(InputError, match=f"{s3.file}: .*{message}") as refusal:
        Location.of(s3.file.url).read_if_present()
    assert SECRET not in str(refusal.value) and "Traceback" not in str(refusal.value)
    assert not s3.requests
