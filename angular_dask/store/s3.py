"""S3's settings, gathered so that workers get them, and its requests, one for each action.

s3fs's own methods ask for an object's size before reading or copying it, which doubles the wait.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from angular_dask.errors import InputError
from angular_dask.store.credentials import Keys, StorageOptions, environment_keys, names_its_signer
from angular_dask.store.overlap import REQUESTS_IN_FLIGHT, overlapped
from angular_dask.store.s3_errors import ANONYMOUS, RefusedDeletion, code_of

if TYPE_CHECKING:
    from s3fs import S3FileSystem


_DELETIONS_PER_REQUEST = 1000
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".json": "application/json",
}


def s3_settings(url: str, given: StorageOptions) -> tuple[str, StorageOptions, Keys | None]:
    """The URL without `anonymous@`, s3fs's options, and temporary keys to lend to workers."""
    from fsspec.config import conf

    options = {"use_listings_cache": False, **conf.get("s3", {}), **given}
    if isinstance(options.get("anon"), str):
        options["anon"] = options["anon"].lower() in ("1", "true", "yes")
    connections = {"max_pool_connections": 2 * REQUESTS_IN_FLIGHT}
    options["config_kwargs"] = connections | dict(options.get("config_kwargs") or {})

    rest = url.partition("://")[2].rstrip("/")
    user, at, after = rest.partition("@")
    if at and ":" in user.partition("/")[0] and not user.startswith("arn:"):
        raise InputError(
            "An s3:// URL cannot hold keys. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    if at and user == ANONYMOUS:
        rest, options["anon"] = after, True
    if not rest:
        raise InputError("The URL s3:// names no bucket. Write s3://BUCKET/PATH.")

    client = dict(options.get("client_kwargs") or {})
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_url" not in client:
        options.setdefault("endpoint_url", endpoint)
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        options["client_kwargs"] = {"region_name": region, **client}
    keys = None if names_its_signer(options) or options.get("profile") else environment_keys()
    if keys and not keys.token:
        return f"s3://{rest}", options | {"key": keys.key, "secret": keys.secret}, None
    return f"s3://{rest}", options, keys


def get_object(fs: S3FileSystem, path: str, **extra: str) -> tuple[bytes, float]:
    """An object's bytes, and when it was written by the server's clock."""
    from fsspec.asyn import sync

    bucket, key, version = fs.split_path(path)
    if not key:
        raise IsADirectoryError(path)
    extra |= fs.req_kw | ({"VersionId": version} if version else {})
    answer = fs.call_s3("get_object", Bucket=bucket, Key=key, **extra)

    async def read_body() -> bytes:
        try:
            return bytes(await answer["Body"].read())
        finally:
            answer["Body"].close()

    written = answer.get("LastModified")
    return sync(fs.loop, read_body), written.timestamp() if written else math.nan


def put_object(fs: S3FileSystem, path: str, content: bytes) -> None:
    # With no type, a bucket served as a website offers a page as a download.
    known = _CONTENT_TYPES.get(PurePosixPath(path).suffix.lower())
    fs.pipe_file(path, content, **({"ContentType": known} if known else {}))


def create_object(fs: S3FileSystem, path: str, content: bytes) -> bool:
    """Write the object unless it exists or the server cannot tell. True if it was written."""
    try:
        fs.pipe_file(path, content, mode="create")
    except OSError as error:
        if code_of(error) in ("PreconditionFailed", "412", "NotImplemented", "501"):
            return False
        raise
    return True


def has_object(fs: S3FileSystem, path: str) -> bool:
    bucket, key, version = fs.split_path(path)
    extra = fs.req_kw | ({"VersionId": version} if version else {})
    try:
        return bool(key and fs.call_s3("head_object", Bucket=bucket, Key=key, **extra))
    except FileNotFoundError:
        return False


def copy_object(fs: S3FileSystem, source: str, target: str) -> None:
    (bucket, key, _), (to_bucket, to_key, _) = fs.split_path(source), fs.split_path(target)
    original = {"Bucket": bucket, "Key": key}
    fs.call_s3("copy_object", Bucket=to_bucket, Key=to_key, CopySource=original, **fs.req_kw)


def list_objects(fs: S3FileSystem, path: str) -> Iterator[tuple[str, int, str]]:
    """The relative path, size and ETag of each object below a folder."""
    bucket, key, _ = fs.split_path(path)
    prefix = f"{key.rstrip('/')}/" if key else ""
    page: dict[str, str] = {}
    while True:
        answer = fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, **page, **fs.req_kw)
        for entry in answer.get("Contents", ()):
            if not entry["Key"].endswith("/"):
                stamp = entry.get("ETag") or entry.get("LastModified", "")
                yield entry["Key"].removeprefix(prefix), entry["Size"], str(stamp)
        if not answer.get("IsTruncated"):
            return
        page = {"ContinuationToken": answer["NextContinuationToken"]}


def delete_objects(fs: S3FileSystem, paths: list[str]) -> None:
    """Delete exactly these objects of one bucket. `fs.rm` would read them as patterns."""

    def delete(start: int) -> None:
        batch = [fs.split_path(path) for path in paths[start : start + _DELETIONS_PER_REQUEST]]
        objects = {"Objects": [{"Key": key} for _, key, _ in batch], "Quiet": True}
        try:
            answer = fs.call_s3("delete_objects", Bucket=batch[0][0], Delete=objects, **fs.req_kw)
        except FileNotFoundError:
            return
        # The request succeeds even when some deletions fail.
        for error in answer.get("Errors", ()):
            if error["Code"] != "NoSuchKey":
                raise RefusedDeletion(error["Code"], error.get("Message", ""))

    overlapped(delete, range(0, len(paths), _DELETIONS_PER_REQUEST))
