"""What a report says of itself."""

import datetime
import os
from typing import NamedTuple

from dft.errors import UsageError


class Cover(NamedTuple):
    """As the user gave it, but for the date. What is not given is empty."""

    title: str
    author: str
    revision: str
    date: str


def date_text(given: str | datetime.date | None) -> str:
    if given:
        return str(given)
    epoch = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    if not epoch:
        return datetime.date.today().isoformat()
    try:
        return datetime.datetime.fromtimestamp(int(epoch), datetime.UTC).date().isoformat()
    except (ValueError, OverflowError, OSError):
        message = f"SOURCE_DATE_EPOCH is '{epoch[:40]}', which is no number of seconds since 1970"
        raise UsageError(message, "correct it, or give --date") from None
