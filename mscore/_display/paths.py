"""Keep the sender's folders out of a report that may be mailed."""

import os  # os.path, because a text that is no path must come back letter for letter
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

# From the root or a drive, or upwards from here, as far as the last separator before a space.
_FOLDER = re.compile(r"""(?<![\w/<:.])(?:[A-Za-z]:|~|\.\.?)?[/\\](?:[^\s/\\'"]+[/\\])+""")


def folder_remover(command: str | None, settings: Any) -> Callable[[str], str]:
    """A function that drops the folders from the paths in a text, and leaves other slashes.

    The paths in the command and the settings are known whole, even with spaces in them.
    """
    words = [
        word.partition("=")[2] if word[:2] == "--" else word for word in shlex.split(command or "")
    ]
    given = {os.path.dirname(text.rstrip("/\\")) for text in (*words, *_texts(settings))}
    known = {
        form
        for folder in given
        if _is_folder(folder) or os.path.isabs(folder)
        for form in (folder, os.path.abspath(folder))
    }
    folders = sorted((f for f in known if f.strip("./\\")), key=len, reverse=True)
    named = re.compile("|".join(rf"(?<![\w/.]){re.escape(f)}[/\\]+" for f in folders) or "(?!)")
    return lambda text: _FOLDER.sub(lambda m: "" if _is_folder(m[0]) else m[0], named.sub("", text))


def _is_folder(text: str) -> bool:
    with suppress(ValueError):
        return os.path.isdir(os.path.expanduser(text))
    return False


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
