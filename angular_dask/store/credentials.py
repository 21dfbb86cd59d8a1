"""Who signs a request to S3: the process itself if it can, and else the client that sent it.

Temporary keys in the client's environment are only lent. A worker tries its own role or profile
first, since those renew themselves.
"""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from angular_dask.cluster import loans
from angular_dask.store import s3_errors
from angular_dask.store.retrying import may_pass
from angular_dask.store.s3_errors import (
    CredentialFailure,
    CredentialsExpired,
    as_credential_failure,
    code_of,
    is_expiry,
)

if TYPE_CHECKING:
    from aiobotocore.session import AioSession
    from s3fs import S3FileSystem

# Each file system has options of its own, which pass through unread.
StorageOptions = Mapping[str, Any]

Result = TypeVar("Result")

SECONDS_TO_AWAIT_RENEWAL = 45.0
_SECONDS_BETWEEN_SEARCHES = 10.0
_REJECTED = (*s3_errors.EXPIRED, *s3_errors.NOT_ACCEPTED, *s3_errors.DENIED)

_signer: ContextVar[S3FileSystem | None] = ContextVar("signer", default=None)


@dataclass(frozen=True)
class Keys:
    """AWS credentials. With a token they are temporary."""

    key: str = field(repr=False)
    secret: str = field(repr=False)
    token: str | None = field(repr=False)


def environment_keys() -> Keys | None:
    key, secret = os.environ.get("AWS_ACCESS_KEY_ID"), os.environ.get("AWS_SECRET_ACCESS_KEY")
    token = os.environ.get("AWS_SESSION_TOKEN") or os.environ.get("AWS_SECURITY_TOKEN")
    return Keys(key, secret, token or None) if key and secret else None


def names_its_signer(options: StorageOptions) -> bool:
    """Whether the options hold keys or a session, or ask for no signature."""
    given = any(options.get(way) for way in ("anon", "key", "username", "session"))
    return given or "aws_access_key_id" in (options.get("client_kwargs") or {})


class Keyring:
    """A process's ways to sign requests to one bucket, and which of them last worked."""

    def __init__(self, options: StorageOptions, loan: Keys | None) -> None:
        # botocore changes the settings that it is given.
        self._options = {**options, "config_kwargs": deepcopy(options.get("config_kwargs"))}
        self._profile = self._options.pop("profile", None)
        self._first_loan = self._loan = loan
        self._lock = threading.RLock()
        self._own: S3FileSystem | CredentialFailure | None = None
        self._searched_at = 0.0
        self._expiry: Exception | None = None
        self._borrowing = False
        if loan and loan == environment_keys():
            loans.offer(loan.key, self._renewed_loan)

    @property
    def fs(self) -> S3FileSystem:
        """Within `sign`, the file system being tried; elsewhere, the likeliest."""
        if signer := _signer.get():
            return signer
        if not self._borrowing:
            with suppress(CredentialFailure):
                return self._own_fs()
        return self._with_keys(self._loan)

    def sign(self, request: Callable[[], Result]) -> Result:
        """The request's result, by the first credentials that S3 accepts."""
        if self._loan is None:
            return self._as_self(request)
        ways = [self._as_self, self._as_client][:: -1 if self._borrowing else 1]
        errors = []
        for way in ways:
            try:
                return way(request)
            except Exception as error:
                if not (as_credential_failure(error) or code_of(error) in _REJECTED):
                    raise
                errors.append(error)
        # What S3 said tells more than that this process has no credentials.
        raise min(errors, key=lambda error: code_of(error) is None)

    def _as_self(self, request: Callable[[], Result]) -> Result:
        fs = self._own_fs()
        try:
            result = _signed_by_session(fs, request)
        except Exception as error:
            if not is_expiry(error):
                raise
            self._retire(fs, error)
            result = _signed_by_session(self._own_fs(), request)
        self._borrowing = False
        return result

    def _retire(self, fs: S3FileSystem, expiry: Exception) -> None:
        with self._lock:
            self._expiry = expiry
            if self._own is fs:
                self._own = None

    def _as_client(self, request: Callable[[], Result]) -> Result:
        deadline = time.monotonic() + SECONDS_TO_AWAIT_RENEWAL
        while True:
            loan = self._loan
            try:
                result = _signed_by(self._with_keys(loan), request)
            except Exception as error:
                if not (is_expiry(error) and self._await_renewal(loan, deadline)):
                    raise
            else:
                self._borrowing = True
                return result

    def _await_renewal(self, expired: Keys | None, deadline: float) -> bool:
        while self._first_loan and expired and loans.can_ask() and time.monotonic() < deadline:
            renewed = loans.ask(self._first_loan.key, expired.key)
            if renewed and Keys(*renewed) != expired:
                self._loan = Keys(*renewed)
                return True
            time.sleep(0.5)
        return False

    def _renewed_loan(self, expired_key: str) -> loans.Loan | None:
        """On the client, temporary keys in place of those that a worker found expired."""
        fs = self._own_fs()
        # A client that makes no requests of its own has not met the expiry.
        if self._expiry is None or getattr(_keys_of(fs.session), "key", None) == expired_key:
            self._retire(fs, CredentialFailure(CredentialsExpired()))
        keys = _keys_of(self._own_fs().session)
        return (keys.key, keys.secret, keys.token) if keys and keys.token else None

    def _own_fs(self) -> S3FileSystem:
        with self._lock:
            stale = time.monotonic() - self._searched_at > _SECONDS_BETWEEN_SEARCHES
            # A search can take seconds, so a worker that borrows does not repeat it.
            failed = isinstance(self._own, CredentialFailure)
            if self._own is None or (failed and (stale or not self._loan)):
                self._own = self._search()
                self._searched_at = time.monotonic()
            if not isinstance(self._own, CredentialFailure):
                return self._own
            if self._expiry and self._own.cause is None:
                raise self._expiry
            raise CredentialFailure(self._own.cause)

    def _search(self) -> S3FileSystem | CredentialFailure:
        """Look through the environment, the profile and the machine's role, as AWS's tools do."""
        from aiobotocore.session import AioSession
        from s3fs import S3FileSystem

        logging.getLogger("aiobotocore.credentials").addFilter(_without_traceback)
        try:
            session = AioSession(profile=self._profile)
            if self._expiry:
                # Unlike files and roles, the environment cannot have been renewed.
                session.get_component("credential_provider").remove("env")
            if _keys_of(session) is None:
                return CredentialFailure()
        except CredentialsExpired as expiry:
            if self._expiry:
                return CredentialFailure(expiry)
            self._expiry = CredentialFailure(expiry)
            return self._search()
        except Exception as error:
            return CredentialFailure(error)
        return S3FileSystem(**{**self._options, "session": session, "skip_instance_cache": True})

    def _with_keys(self, keys: Keys | None) -> S3FileSystem:
        from s3fs import S3FileSystem

        return S3FileSystem(**{**self._options, **(vars(keys) if keys else {})})


def _keys_of(session: AioSession) -> Keys | None:
    from fsspec.asyn import get_loop, sync

    async def frozen() -> Keys | None:
        found = await session.get_credentials()
        return Keys(*(await found.get_frozen_credentials())[:3]) if found else None

    try:
        return sync(get_loop(), frozen)
    except RuntimeError as error:
        # botocore has no class for this.
        if "still expired" in str(error):
            raise CredentialsExpired from None
        raise


def _without_traceback(record: logging.LogRecord) -> bool:
    """A failed renewal is logged with a traceback, for each request until it is fatal."""
    record.exc_info = None
    return True


def _signed_by_session(fs: S3FileSystem, request: Callable[[], Result]) -> Result:
    """A failed renewal raises whatever its source did, which could pass for an absent object."""
    try:
        return _signed_by(fs, request)
    except Exception as error:
        if code_of(error) is None and not may_pass(error):
            try:
                _keys_of(fs.session)
            except Exception as cause:
                raise CredentialFailure(cause) from None
        raise


def _signed_by(fs: S3FileSystem, request: Callable[[], Result]) -> Result:
    mark = _signer.set(fs)
    try:
        return request()
    finally:
        _signer.reset(mark)


_keyrings: dict[tuple[int, str, str, Keys | None], Keyring] = {}


def keyring(bucket: str, options: StorageOptions, loan: Keys | None) -> Keyring:
    """This process's keyring. A change to the environment, as in a notebook, gives a new one."""
    settings = sorted((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))
    key = os.getpid(), bucket, repr((options, settings)), loan
    return _keyrings.get(key) or _keyrings.setdefault(key, Keyring(options, loan))
