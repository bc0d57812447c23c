"""Matching text against the words of vocabulary.toml, in all its languages at once."""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files
from unicodedata import combining, normalize

SUPERSCRIPTS = "\u00b9\u00b2\u00b3\u2070\u2074-\u207e\u1d43-\u1d5b\u02b0-\u02b8"
_MARKS = re.compile(rf"[{SUPERSCRIPTS}]")
_LETTERS = str.maketrans({"\u00e6": "ae", "\u00f8": "o", "\u00f0": "d", "\u00fe": "th"})


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """Lower case, single spaces, plain dashes, and no marks of footnotes."""
    text = normalize("NFKC", _MARKS.sub("", text[:500]) or text).casefold()
    text = re.sub(r"\[(note ?)?\w{1,2}\]", "", text)
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split())


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """`PopMale`, `pop_male` and `Pop. (male)` all give `pop male`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-zA-Z]{3})(?=\d)", " ", text[:500])
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(one for one in normalize("NFD", text) if not combining(one)).translate(_LETTERS)


@lru_cache(maxsize=8192)
def folded(text: str) -> str:
    """As the vocabulary spells it."""
    return unaccented(words(text))


@cache
def _languages() -> list[dict[str, str]]:
    text = files("microsim.readers").joinpath("vocabulary.toml").read_text("utf-8")
    return list(tomllib.loads(text).values())


@cache
def pattern(*entries: str) -> re.Pattern[str]:
    """Whole words of any of these entries."""
    found = [language[one] for one in entries for language in _languages() if one in language]
    return re.compile(rf"\b(?:{'|'.join(found)})\b")


@cache
def months() -> list[re.Pattern[str]]:
    """From January to December."""
    lists = [language["months"].split(",") for language in _languages() if "months" in language]
    return [re.compile(rf"\b(?:{'|'.join(names)})\b") for names in zip(*lists, strict=True)]


def means(text: str, *entries: str) -> bool:
    return bool(pattern(*entries).fullmatch(folded(text)))


def mentions(text: str, *entries: str) -> bool:
    return bool(pattern(*entries).search(folded(text)))


def without(text: str, *entries: str) -> str:
    """For text that is folded already."""
    return " ".join(pattern(*entries).sub(" ", text).split())
