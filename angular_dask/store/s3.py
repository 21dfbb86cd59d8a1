"""What is particular to S3: its settings, gathered so that workers get them, and its errors."""

import os
from collections.abc import Mapping
from typing import Any

from angular_dask.errors import InputError

ANONYMOUS = "anonymous"
_DELETIONS_PER_REQUEST = 1000
_WAYS_TO_SIGN = ("anon", "key", "username", "profile", "session")
_KEY_VARIABLES = {
    "key": "AWS_ACCESS_KEY_ID",
    "secret": "AWS_SECRET_ACCESS_KEY",
    "token": "AWS_SESSION_TOKEN",
}


def s3_settings(url: str, given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The URL without `anonymous@`, and s3fs's options: those given, then the environment's."""
    from fsspec.config import conf

    options = {"use_listings_cache": False, **conf.get("s3", {}), **given}
    if isinstance(options.get("anon"), str):
        options["anon"] = options["anon"].lower() in ("1", "true", "yes")

    rest = url.partition("://")[2]
    user, at, after = rest.partition("@")
    if at and ":" in user.partition("/")[0] and not user.startswith("arn:"):
        raise InputError(
            "An s3:// URL cannot hold keys. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    if at and user == ANONYMOUS:
        rest, options["anon"] = after, True
    if not rest.strip("/"):
        raise InputError("The URL s3:// names no bucket. Write s3://BUCKET/PATH.")

    client = dict(options.get("client_kwargs") or {})
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_url" not in client:
        options.setdefault("endpoint_url", endpoint)
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        options["client_kwargs"] = {"region_name": region, **client}
    if "aws_access_key_id" not in client and not any(options.get(way) for way in _WAYS_TO_SIGN):
        options |= {
            option: os.environ[name]
            for option, name in _KEY_VARIABLES.items()
            if os.environ.get(name)
        }
    return f"s3://{rest}", options


def delete_objects(fs: Any, paths: list[str]) -> None:
    """Delete exactly these objects of one bucket. `fs.rm` would read them as patterns."""
    for start in range(0, len(paths), _DELETIONS_PER_REQUEST):
        batch = [path.split("/", 1) for path in paths[start : start + _DELETIONS_PER_REQUEST]]
        objects = {"Objects": [{"Key": key} for _, key in batch], "Quiet": True}
        try:
            answer = fs.call_s3("delete_objects", Bucket=batch[0][0], Delete=objects)
        except FileNotFoundError:
            return
        # The request succeeds even when some deletions fail.
        if codes := {error["Code"] for error in answer.get("Errors", ())} - {"NoSuchKey"}:
            raise (PermissionError if "AccessDenied" in codes else OSError)(min(codes))


def explain_refusal(error: BaseException, where: str) -> InputError | None:
    """The error to show when S3 will not serve this user, whatever the number of attempts."""
    kind = type(error).__name__
    if kind in ("NoCredentialsError", "PartialCredentialsError"):
        cause = "no AWS credentials were found"
    elif isinstance(error, PermissionError):
        cause = "access was denied"
    elif kind in ("ProfileNotFound", "ParamValidationError", "InvalidRegionError"):
        return InputError(f"Cannot use {where}: {error}")
    else:
        return None
    return InputError(
        f"Cannot use {where}: {cause}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
        f"AWS_PROFILE; for a public bucket write s3://{ANONYMOUS}@BUCKET/PATH."
    )
