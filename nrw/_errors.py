"""The one error and the one warning that users meet."""


class InputError(ValueError):
    """A file, length or option cannot be used. The message names the cause and the fix."""

    __module__ = "nrw"


class QualityWarning(UserWarning):
    """A result was computed but should not be trusted as it stands. See `nrw.diagnose`."""

    __module__ = "nrw"
