"""Tell storage that is away for now from a file that is wrong. Only the first is worth a retry."""

import errno
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from upath import UPath

_PASSING = {
    *(errno.EIO, errno.ESTALE, errno.EBUSY, errno.EAGAIN, errno.ETIMEDOUT),
    *(errno.ENOTCONN, errno.ECONNREFUSED, errno.ECONNRESET, errno.ECONNABORTED),
    *(errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTDOWN, errno.EHOSTUNREACH),
    *(errno.EMFILE, errno.ENFILE, errno.ENOMEM),
    getattr(errno, "EREMOTEIO", errno.EIO),  # macOS lacks it
}
_CLIENTS = ("botocore", "aiobotocore", "aiohttp")


def is_outage(error: BaseException) -> bool:
    """Of a network file system, or any answer of an object store other than "not found"."""
    if isinstance(error, FileNotFoundError):
        return False
    if any(type(e).__module__.partition(".")[0] in _CLIENTS for e in (error, error.__cause__)):
        return True
    return isinstance(error, TimeoutError) or (
        isinstance(error, OSError) and error.errno in _PASSING
    )


@contextmanager
def unless_outage(*ignored: type[Exception]) -> Iterator[None]:
    """As `suppress`, but an outage is never taken for an answer."""
    try:
        yield
    except ignored as error:
        if is_outage(error):
            raise


def is_file(path: UPath) -> bool:
    """An object store's own `is_file` answers False to any error."""
    with unless_outage(OSError, ValueError):
        return stat.S_ISREG(path.stat().st_mode)
    return False
