"""Work that outlives a page, so that a reload or a broken connection loses nothing."""

from nrw._app.work import Work

MAX_TABS = 30

Key = tuple[str | None, str]
"""The signed-in user, and a secret that only one browser tab knows."""


class Shelf:
    """The latest work of the tabs that were used last, in memory only."""

    def __init__(self) -> None:
        self._kept: dict[Key, Work] = {}

    def get(self, key: Key) -> Work | None:
        return self._kept.get(key)

    def put(self, key: Key, work: Work) -> None:
        self._kept.pop(key, None)
        self._kept[key] = work
        if len(self._kept) > MAX_TABS:
            del self._kept[next(iter(self._kept))]
