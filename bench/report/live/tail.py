"""Reads a file that is still being written."""

from pathlib import Path

from drivers.clock import wall_clock

_CHUNK = 256 * 1024


class Replaced(Exception):
    """The file has lost lines that were already read, so it is no longer the same record."""


class Tail:
    """A torn last line stays unread until it is whole, or until `resume` has cut it off."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._size = 0
        self.caught_up = False
        self.grew_at = 0.0

    @property
    def share_read(self) -> float:
        return 1.0 if self.caught_up else self._offset / max(self._size, 1)

    def read(self) -> list[bytes]:
        """The next whole lines, a bounded amount at a time."""
        try:
            status = self._path.stat()
            with self._path.open("rb") as file:
                file.seek(self._offset)
                chunk = file.read(_CHUNK)
        except FileNotFoundError:
            if self._offset:
                raise Replaced from None
            self.caught_up = True
            return []
        if status.st_size < self._offset:
            raise Replaced
        if status.st_size != self._size:
            # Windows may leave the time stamp of an open file alone, so growth that was seen counts for more.
            self.grew_at = wall_clock().timestamp() if self._size else min(status.st_mtime, wall_clock().timestamp())
        self._size, self.caught_up = status.st_size, len(chunk) < _CHUNK
        whole = chunk[: chunk.rfind(b"\n") + 1]
        # A whole chunk without a line end is damage, such as the zeros that a power cut leaves.
        self._offset += len(whole) if whole or self.caught_up else len(chunk)
        return whole.splitlines()
