"""Errors that SurgeFuse raises on purpose. Each message is one line: the place, the cause and the remedy."""


class SurgeFuseError(Exception):
    """Base of every error that is meant to be shown to a user."""


class InputError(SurgeFuseError, ValueError):
    """A file, table or argument cannot be used as given."""


class LimitError(InputError):
    """Input is past one of the limits in `surgefuse.limits`."""


class NotFoundError(InputError):
    """The named study, station, run or event does not exist."""


class NotEnoughDataError(SurgeFuseError):
    """The data is sound, but there is too little of it to answer."""


class AccessError(SurgeFuseError):
    """The server refused the caller's credentials."""


class UnavailableError(SurgeFuseError):
    """A server or the log did not answer in time. The same call may succeed later."""
