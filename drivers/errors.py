"""What can go wrong between the host and an instrument."""


class DriverError(Exception):
    """An instrument cannot do what was asked, and trying again has not helped or cannot help."""


class ReplyError(DriverError):
    """A reply was missing, damaged or not the one expected. Worth another try."""


class PortError(DriverError):
    """The port cannot be opened, or has gone."""
