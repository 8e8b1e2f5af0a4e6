"""How bytes reach an instrument."""

from typing import Protocol


class Transport(Protocol):
    """Every method returns in bounded time. All but `close` raise PortError when the port fails."""

    def open(self) -> None:
        """Opens the port, or opens it again after a failure."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """Whatever has arrived, waiting up to `timeout` seconds for the first byte. Empty if nothing came."""

    def close(self) -> None: ...
