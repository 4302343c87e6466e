"""Errors whose message is meant for the user, each with the command line's exit status."""

__all__ = ["CytopostError", "DeviceError", "InputError", "UsageError"]


class CytopostError(Exception):
    """The base of Cytopost's errors. The message names the cause, and is fit to show to a user.

    Attributes:
        exit_status: The status with which the command line ends on this error.

    Example:
        >>> from cytopost import morphology
        >>> try:
        ...     morphology.disk(-1)
        ... except CytopostError as error:
        ...     print(type(error).__name__, error.exit_status)
        UsageError 2
    """

    exit_status = 1


class InputError(CytopostError, ValueError):
    """A file is missing, broken or past a stated limit. The exit status is 1.

    Example:
        >>> import numpy as np
        >>> from cytopost.digits import Tdnn
        >>> Tdnn("missing.npz").classify([np.ones((9, 9), np.uint8)])
        ... # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        cytopost.errors.InputError: ...
    """


class UsageError(CytopostError, ValueError):
    """An argument or a program makes no sense. The exit status is 2.

    Example:
        >>> import numpy as np
        >>> from cytopost import morphology
        >>> morphology.erosion(np.zeros((2, 2, 3), np.uint8))
        ... # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        cytopost.errors.UsageError: ...
    """

    exit_status = 2


class DeviceError(CytopostError, RuntimeError):
    """A device or tool is missing or failed, or cannot run this job. The exit status is 3.

    Example:
        >>> import numpy as np
        >>> from cytopost import morphology
        >>> morphology.erosion(np.zeros((2, 2), np.uint8), device="serial:/no/such/port")
        ... # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        cytopost.errors.DeviceError: ...
    """

    exit_status = 3
