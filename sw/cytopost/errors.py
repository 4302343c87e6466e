"""Errors whose message is meant for the user, each with the command line's exit status."""

__all__ = ["CytopostError", "DeviceError", "InputError", "UsageError"]


class CytopostError(Exception):
    """Anything Cytopost refuses to do; the message names the cause."""

    exit_status = 1


class InputError(CytopostError, ValueError):
    """A file is missing, broken or past a stated limit."""


class UsageError(CytopostError, ValueError):
    """An argument or a program makes no sense."""

    exit_status = 2


class DeviceError(CytopostError, RuntimeError):
    """A device or tool is missing, failed, or cannot run this image or program."""

    exit_status = 3
