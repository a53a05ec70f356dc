"""Reading the versioned TOML files that users keep."""

import tomllib
from pathlib import Path
from typing import TypeVar

import pydantic

from esmarket.core.errors import SettingError, unknown

FORMAT_VERSION = 1


class Settings(pydantic.BaseModel):
    """A table with fixed keys and types."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True)


Model = TypeVar("Model", bound=Settings)


def read_settings(path: Path) -> dict[str, object]:
    """A TOML file's contents, less `format_version`. A file without one is of version 1."""
    try:
        contents = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise SettingError(f"{path} is not UTF-8 text, as TOML must be. Save it so.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingError(f"{path} is not valid TOML: {error}.") from None
    check_version(path, contents.pop("format_version", 1), FORMAT_VERSION)
    return contents


def check_version(path: Path, found: object, known: int) -> None:
    """Refuse a file of a format that this release does not read."""
    if found != known:
        remedy = "Upgrade esmarket." if isinstance(found, int) else "Write it as a whole number."
        raise SettingError(
            f"{path} has format_version {found!r}, and this esmarket reads version {known}. "
            + remedy
        )


def validated(model: type[Model], contents: object) -> Model:
    """`contents` as a `model`, or one error for the first thing wrong with it."""
    try:
        return model.model_validate(contents)
    except pydantic.ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the better thing to report.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = problem["loc"][0] if problem["loc"] else "The table"
    if problem["type"] == "extra_forbidden":
        raise unknown("key", key, model.model_fields)
    if problem["type"] == "missing":
        raise SettingError(f"The key {key!r} is missing. Add it.")
    raise SettingError(f"{key} cannot be {problem['input']!r}: {problem['msg'].lower()}.")
