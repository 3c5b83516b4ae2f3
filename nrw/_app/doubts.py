"""Catching the warnings of a call, which the dashboard shows on its page."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

from nrw._errors import QualityWarning
from nrw._messages import Message, message_of

#: Python's warning filters belong to the process, so only one thread at a time may change them.
_catching = threading.RLock()


def with_warnings(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, Message]:
    """What the call returns, and what it warns of."""
    with _catching, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QualityWarning)
        value = function(*arguments, **keywords)
    doubts = (each.message for each in caught if isinstance(each.message, QualityWarning))
    return value, Message.joined(" ", map(message_of, doubts))
