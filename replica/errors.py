"""What Replica raises and warns of."""

import warnings


class ReplicaError(Exception):
    """A problem that the user can put right. The message names the file, the cause and, where there is one, the fix."""


class ReplicaWarning(UserWarning):
    """A reason to doubt a result. The command line prints these to standard error."""


def warn(message: str) -> None:
    """Tell the user of a doubt, in plain words."""
    warnings.warn(message, ReplicaWarning, stacklevel=3)
