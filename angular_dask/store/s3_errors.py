"""What S3's error codes mean: which may pass, and for the others the cause and the cure."""

import re
from typing import NamedTuple

from angular_dask.errors import InputError

ANONYMOUS = "anonymous"

EXPIRED = ("ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired")
NOT_ACCEPTED = ("InvalidAccessKeyId", "InvalidToken", "SignatureDoesNotMatch", "InvalidSecurity")
DENIED = ("AccessDenied", "403")
_PASSING = (
    *("InternalError", "ServiceUnavailable", "SlowDown", "RequestTimeout", "OperationAborted"),
    *("ConditionalRequestConflict", "BadDigest", "IncompleteBody", "XAmzContentSHA256Mismatch"),
    *("Throttling", "ThrottlingException", "KMS.ThrottlingException"),
    *("KMS.DependencyTimeoutException", "KMS.KMSInternalException"),
)
_NO_ROOM = ("QuotaExceeded", "InsufficientStorage", "XMinioStorageFull", "507")
_SET_KEYS = (
    "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; for a public bucket write "
    f"s3://{ANONYMOUS}@BUCKET/PATH."
)
_CURES = {
    EXPIRED: "The temporary credentials have expired. Renew them and run the same command again. "
    "For a long run use a role or AWS_PROFILE, which renew themselves.",
    ("InvalidAccessKeyId",): "The server does not know this access key. Check AWS_ACCESS_KEY_ID "
    "or the profile, and AWS_ENDPOINT_URL; a temporary key also needs AWS_SESSION_TOKEN.",
    ("InvalidToken",): "The session token is malformed, or belongs to other keys. Renew or unset "
    "AWS_SESSION_TOKEN.",
    ("SignatureDoesNotMatch", "InvalidSecurity"): "The secret does not fit the access key. Check "
    "AWS_SECRET_ACCESS_KEY or the profile.",
    ("RequestTimeTooSkewed",): "This machine's clock is too far from the server's. Set the clock, "
    "on the workers too.",
    ("InvalidObjectState",): "The object is archived. Restore it (aws s3api restore-object), and "
    "keep lifecycle rules from archiving this folder.",
    ("NotImplemented", "501", "MethodNotAllowed", "405"): "The server does not support this "
    "request. Check that AWS_ENDPOINT_URL names an S3 service. If it refuses checksums, set "
    "AWS_REQUEST_CHECKSUM_CALCULATION=when_required.",
    (
        *("PermanentRedirect", "301", "AuthorizationHeaderMalformed", "IncorrectEndpoint"),
        "IllegalLocationConstraintException",
    ): "The bucket lies in another region. Set AWS_REGION to the bucket's, and check "
    "AWS_ENDPOINT_URL.",
    ("AllAccessDisabled", "AccountProblem", "InvalidPayer", "NotSignedUp"): "The provider has "
    "shut off this bucket or account. Ask the bucket's owner, or the provider's support.",
    _NO_ROOM: "The bucket or its server is full. Free some space or raise the quota, and run the "
    "same command again, which resumes.",
    ("InvalidBucketName",): "That is not a bucket's name. Write s3://BUCKET/PATH.",
    ("KeyTooLongError",): "The path is over 1,024 bytes long. Choose a shorter one.",
    ("KMS.DisabledException", "KMS.KMSInvalidStateException"): "The KMS key that encrypts it is "
    "disabled or is being deleted. Have its owner enable it (aws kms enable-key).",
}
_RIGHTS = {
    "ListObjectsV2": "s3:ListBucket",
    "PutObject": "s3:PutObject",
    "CopyObject": "s3:GetObject and s3:PutObject",
    "DeleteObjects": "s3:DeleteObject",
}
_KEY_ID = re.compile(r"\b(AKIA|ASIA)[A-Z0-9]{12,}")


class StorageRefusal(InputError):
    """The server will not serve this user. It says nothing of what the file holds."""


class CredentialFailure(Exception):
    """Credentials could not be had. `cause` is the error of whatever should have given them."""

    def __init__(self, cause: Exception | None = None) -> None:
        super().__init__()
        self.cause = cause


class CredentialsExpired(Exception):
    """Credentials are past their time, by their own date or by a worker's word."""


class RefusedDeletion(Exception):
    """One object's error within an answer to DeleteObjects, shaped like botocore's errors."""

    operation_name = "DeleteObjects"

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.response = {"Error": {"Code": code, "Message": message}}


class ServerError(NamedTuple):
    """An error as the server gave it."""

    code: str
    status: int
    message: str
    operation: str

    @property
    def may_pass(self) -> bool:
        busy = self.status == 429 or (self.status >= 500 and self.status not in (501, 505))
        return (busy and self.code not in _NO_ROOM) or self.code in _PASSING


def answer_in(error: BaseException) -> ServerError | None:
    """The server's answer behind an error, which s3fs has turned into a bare OSError."""
    for each in (error, error.__cause__):
        response = getattr(each, "response", None)
        if isinstance(response, dict) and "Error" in response:
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
            code, message = (response["Error"].get(name) for name in ("Code", "Message"))
            operation = getattr(each, "operation_name", "")
            return ServerError(str(code or status), status, message or "", operation)
    return None


def code_of(error: BaseException) -> str | None:
    answer = answer_in(error)
    return answer.code if answer else None


def is_expiry(error: Exception) -> bool:
    expired = isinstance(error, CredentialFailure) and isinstance(error.cause, CredentialsExpired)
    return expired or code_of(error) in EXPIRED


def as_credential_failure(error: Exception) -> CredentialFailure | None:
    """The error, if it comes from getting or renewing credentials rather than from S3."""
    if isinstance(error, CredentialFailure):
        return error
    # By name, so that a local run need not import botocore.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "NoCredentialsError" in kinds:
        return CredentialFailure()
    answer = answer_in(error)
    renewing = answer and answer.operation.startswith(("AssumeRole", "GetRoleCredentials"))
    if renewing and answer and not answer.may_pass:
        return CredentialFailure(error)
    failures = {"CredentialRetrievalError", "SSOError", "TokenRetrievalError", "LoginError"}
    return CredentialFailure(error) if kinds & failures else None


def explain_refusal(error: Exception, where: str, signed: bool) -> StorageRefusal | None:
    """The error to show when S3 will not serve this user, whatever the number of attempts."""
    if failure := as_credential_failure(error):
        return StorageRefusal(f"Cannot use {where}: {_without_credentials(failure.cause)}")
    if type(error).__name__ in ("ProfileNotFound", "ParamValidationError", "InvalidRegionError"):
        return StorageRefusal(f"Cannot use {where}: {error}")
    answer = answer_in(error)
    if answer is None or isinstance(error, FileNotFoundError):
        return None
    said = _KEY_ID.sub("…", answer.message).rstrip(".")
    return StorageRefusal(
        f"Cannot use {where}: S3 answered {answer.code}{f' ({said})' if said else ''}. "
        f"{_cure(answer, signed)}"
    )


def _cure(answer: ServerError, signed: bool) -> str:
    for codes, cure in _CURES.items():
        if answer.code in codes:
            return cure
    if answer.code.startswith("KMS.") or "kms:" in answer.message:
        return (
            "The KMS key that encrypts it cannot be used. Check that the key exists in the "
            "bucket's region, and that you may use it for kms:Decrypt and kms:GenerateDataKey."
        )
    if answer.code not in DENIED:
        return "Look the code up in your provider's list of S3 errors, and check storage_options."
    if right := _RIGHTS.get(answer.operation):
        cure = f"So access was denied: ask the bucket's owner for {right}"
    else:
        cure = (
            "Either access was denied, or nothing is there and you may not list the bucket. "
            "Check the path, and ask the bucket's owner for s3:GetObject and s3:ListBucket"
        )
    return f"{cure}." if signed else f"{cure}; or leave out {ANONYMOUS}@ to use your credentials."


def _without_credentials(cause: Exception | None) -> str:
    if cause is None:
        return f"no AWS credentials were found. {_SET_KEYS}"
    if isinstance(cause, CredentialsExpired):
        return f"the credentials are past their date (ExpiredToken). {_CURES[EXPIRED]}"
    kind, answer = type(cause).__name__, answer_in(cause)
    if "SSO" in kind or kind == "TokenRetrievalError":
        return f"the SSO session is missing or has expired ({kind}). Run `aws sso login`."
    if answer:
        return (
            f"the role could not be assumed: {answer.operation} answered {answer.code}. Check the "
            "profile's role_arn and source credentials, and the role's trust policy."
        )
    if kind in ("PartialCredentialsError", "ProfileNotFound"):
        return f"{str(cause).rstrip('.')} ({kind}). {_SET_KEYS}"
    # Other errors can quote what the program printed, which may be the secret.
    last_line = str(cause).strip().rpartition("\n")[2]
    detail = f": {last_line}" if kind == "CredentialRetrievalError" else ""
    return (
        f"the source of credentials failed ({kind}{detail}). Check the profile, and run its "
        "credential_process by hand if it has one; `aws sts get-caller-identity` tries them."
    )
