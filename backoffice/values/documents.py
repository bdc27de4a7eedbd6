"""The type of a JSON object, as it is stored, printed or read."""

from typing import Any

Json = dict[str, Any]
