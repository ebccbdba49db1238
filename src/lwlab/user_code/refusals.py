"""The ways in which a user's code can fail to be a time step."""


class Unreadable(ValueError):
    """The code cannot be taken as it was handed over. The message has the evidence and the remedy."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key
        """The study's key to change, if that is not the code itself."""

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (str(self), self.key)


class NoStencil(Unreadable):
    """The step is not one stencil with sides, and so it is judged on its own grid."""


class CallFailed(Unreadable):
    """The code has raised an exception, which is this one's cause."""


class ProcessEnded(Unreadable):
    """The code has ended its process, crashed or hung."""


class Hindered(Unreadable):
    """The code is not at fault: lwlab's guard has stopped it, or the temporary folder is full."""


TRY_PLAIN_PYTHON = "; see whether it runs under plain Python, from this folder"
"""The end of the message on a script that has raised an exception. lwlab may be to blame as well."""
