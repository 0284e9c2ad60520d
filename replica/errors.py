"""What Replica raises and warns of."""

import sys
import warnings


class ReplicaError(Exception):
    """A problem that the user can put right. The message names the file, the cause and, where there is one, the fix."""


class ReplicaWarning(UserWarning):
    """A reason to doubt a result. The command line prints these to standard error."""


def install_command(extra: str) -> str:
    """The command that adds an extra. It names this Python, since a bare `pip` may be another installation's."""
    return f'"{sys.executable}" -m pip install "replica-cracks[{extra}]"'


def warn(message: str) -> None:
    """Tell the user of a doubt, in plain words."""
    warnings.warn(message, ReplicaWarning, stacklevel=3)
