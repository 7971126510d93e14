"""The text of a file, however it was saved."""

from math import inf
from pathlib import Path

from kwcdf_cli.errors import InputError

# Keys and numbers are ASCII in every code page, so the Western ones serve for all. Any bytes are valid Latin-1.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


def read_text(path: Path, most_bytes: int, remedy: str) -> str:
    from charset_normalizer import from_bytes

    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}. {remedy}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: larger than {most_bytes:,} bytes. {remedy}")
    # A table is in no language, and looks like noise beside prose, so neither test may rule an encoding out.
    text = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=inf, language_threshold=inf).best()
    # Text pasted from a web page carries no-break spaces, and DOS editors end a file with Ctrl-Z.
    return str(text).replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")
