"""Reading a TOML file, within limits that keep the parser's time and memory small."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...datasets import InputError
from ...datasets.common.text import decode, read_bytes

_MAX_CHARACTERS = 1_000_000
# tomllib needs memory in the square of the number of a key's parts.
_MAX_KEY_PARTS = 32
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?<![\\\w-])(?:{_PART}\.[ \t]*+){{{_MAX_KEY_PARTS}}}")


def read_toml(path: Path, manual: str) -> dict[str, Any]:
    """The content of the file at `path`. Raises InputError, which points to the page `manual`."""
    text = decode(read_bytes(path))
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"over the limit of {_MAX_CHARACTERS:,} characters; is it the right file?")
    if _LONG_KEY.search(text):
        raise InputError(f"a dotted key is over the limit of {_MAX_KEY_PARTS} parts; see {manual}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML ({error!s:.200}); see {manual}") from None
