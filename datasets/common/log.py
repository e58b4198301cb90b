"""Warnings, which go through the "easbench" logger and by default to standard error."""

import logging
import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]+")


def warn(message: str) -> None:
    """Tell the user `message`, on one line."""
    logging.getLogger("easbench").warning(_CONTROL.sub(" ", message))
