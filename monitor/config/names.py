"""Names go into MQTT topics, line protocol and URLs, so a few characters are kept out."""

from typing import Annotated

from pydantic import AfterValidator

_RESERVED = "/+#\\="
_LONGEST_NAME = 100


def check_name(name: str) -> str:
    if not name.strip(". ") or name != name.strip() or len(name) > _LONGEST_NAME:
        raise ValueError(
            f"a name needs 1 to {_LONGEST_NAME} characters, with no space at either end"
        )
    if not name.isprintable() or any(character in _RESERVED for character in name):
        raise ValueError(f"a name cannot hold invisible characters or {' '.join(_RESERVED)}")
    return name


Name = Annotated[str, AfterValidator(check_name)]
