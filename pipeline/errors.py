"""The failures that tenkcast explains to its users."""


class TenkcastError(Exception):
    """A failure whose message is one line: the cause, then the next step."""


class UsageError(TenkcastError):
    """An argument that cannot be right, whatever the workspace holds."""
