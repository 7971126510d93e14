"""Which sentences are for the page's reader, and which only for whoever runs the study."""

import re

_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z`'])")
# A command or a flag, a dotted key such as sampling.effort, or a key that is quoted with its value.
_TECHNICAL = re.compile(r"`|(?<!\w)--[a-z]|\b(?:sampling|solver|observe|channel|model|hindcast)\.[a-z]|'\w+: ")


def is_technical(sentence: str) -> bool:
    return bool(_TECHNICAL.search(sentence))


def split(text: str) -> tuple[str, str]:
    """Parts a warning into what it tells the reader, which begins with its first sentence, and its remedies."""
    first, *rest = _SENTENCE_END.split(text)
    return " ".join([first, *(own for own in rest if not is_technical(own))]), " ".join(filter(is_technical, rest))
