"""A finding's advice as separate suggestions, so that a front end can leave out one that it has shown."""

from typing import Self

from nrw._messages import Message, Part


class Suggestions(Message):
    """Advice of one or more sentences. As a string it is those sentences, with a space between them.

    Each argument is one whole sentence, or another `Suggestions`, whose sentences stay separate.
    """

    sentences: tuple[Message, ...]

    def __new__(cls, *suggestions: Part) -> Self:
        sentences = tuple(sentence for given in suggestions for sentence in suggestions_of(given))
        advice = super().__new__(cls, Message.joined(" ", sentences))
        advice.sentences = sentences
        return advice

    def __reduce__(self) -> tuple[type[Self], tuple[Part, ...]]:
        return type(self), self.sentences


def suggestions_of(advice: Part) -> tuple[Message, ...]:
    """The separate suggestions in a finding's `advice`. Plain text is one suggestion, or none if empty."""
    if isinstance(advice, Suggestions):
        return advice.sentences
    return (Message(advice),) if advice else ()
