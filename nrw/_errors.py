"""The one error and the one warning that users meet. Both take the parts of a `Message`."""

from typing import Any

from nrw._messages import Message, Option, Tool


class InputError(ValueError):
    """A file, length or option cannot be used. The message names the cause and the fix."""

    __module__ = "nrw"

    def __init__(self, *parts: Any) -> None:
        super().__init__(*_arguments(parts))


class QualityWarning(UserWarning):
    """A result was computed but should not be trusted as it stands. See `nrw.diagnose`."""

    __module__ = "nrw"

    def __init__(self, *parts: Any) -> None:
        super().__init__(*_arguments(parts))


def _arguments(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    """One message if `parts` are those of one, else the arguments of any exception."""
    if len(parts) == 1 and isinstance(parts[0], str):
        return parts
    if parts and all(isinstance(part, str | Option | Tool) for part in parts):
        return (Message(*parts),)
    return parts
