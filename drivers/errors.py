"""What can go wrong between the host and an instrument."""


class DriverError(Exception):
    """An instrument cannot do what was asked, and trying again has not helped or cannot help."""

    def __init__(self, problem: str, role: str | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.role = role

    def __str__(self) -> str:
        return self.problem if self.role is None else f"{self.role}: {self.problem}"


class ReplyError(DriverError):
    """A reply was missing, damaged or not the one expected. Worth another try."""


class PortError(DriverError):
    """The port cannot be opened, or has gone."""
