"""Failures to get at a store, as opposed to what is or is not in it."""

from collections.abc import Iterator

_S3_LIBRARIES = ("aiobotocore", "aiohttp", "botocore", "fsspec", "s3fs")
_BAD_CREDENTIALS = {"ExpiredToken", "InvalidToken", "TokenRefreshRequired"}
#: S3 answers a HEAD request with a bare status, and expired credentials get one of these.
_REFUSED = {"400", "403", "AccessDenied", "InvalidAccessKeyId", "SignatureDoesNotMatch"}


def access_problem(error: BaseException) -> str | None:
    """Why a disk or S3 could not be used, with no full stop; None for any other kind of error."""
    if not isinstance(error, OSError) and not _raised_by_s3_library(error):
        return None
    reason = (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(". ")
    codes = set(_s3_codes(error))
    if codes & _BAD_CREDENTIALS:
        return f"{reason}. Renew your AWS credentials"
    if codes & _REFUSED:
        return (
            f"S3 refused the request ({reason}). Your AWS credentials may have expired, or may not "
            "allow it"
        )
    return reason


def _raised_by_s3_library(error: BaseException) -> bool:
    """Their errors have no common class, and a failed renewal of credentials is a RuntimeError."""
    if type(error).__module__.partition(".")[0] in _S3_LIBRARIES:
        return True
    return isinstance(error, RuntimeError) and str(error).startswith("Credentials were refreshed")


def _s3_codes(error: BaseException | None) -> Iterator[str]:
    while error is not None:
        response = getattr(error, "response", None)
        if isinstance(response, dict):
            yield str(response.get("Error", {}).get("Code"))
        error = error.__cause__
