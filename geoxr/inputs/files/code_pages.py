"""Text in a legacy code page, as far as its letters leave no doubt.

Statistical detectors need prose, and a table has a few names. So each usual code page is tried,
those that give impossible words are ruled out, and only what the rest agree on is believed.
"""

import re
import unicodedata

UNDECODED = "\ufffd"

_WINDOWS = (*(f"cp{page}" for page in range(1250, 1258)), "cp874", "cp932", "gbk", "cp949", "big5")
# These are rarer, and count only where their own letters turn up, or no page of Windows fits.
_OLDER = ("cp850", "cp437", "cp852", "cp866", "mac_roman", "koi8_r")
_WORDS_TO_JUDGE = 500
_SIGNS = "°±µ²³€£§‰×–—‘’“”„…«»·®™\xa0"
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "HANGUL")


def decode_legacy(data: bytes, known: str = "") -> str:
    """The text, with U+FFFD for what is in doubt. `known` has words that it is likely to hold.

    >>> decode_legacy("Müller,µg/m³".encode("cp1252"))
    'Müller,µg/m³'
    >>> decode_legacy("São José".encode("cp1252")), decode_legacy("São".encode("cp1252"), "São")
    ('S�o José', 'São')
    """
    words = dict.fromkeys(re.findall(rb"[@-~]*+[\x80-\xff][@-~\x80-\xff]*", data))
    sample = b" ".join(list(words)[:_WORDS_TO_JUDGE])
    readings = _plausible(sample, _WINDOWS)
    if not readings or re.search(rb"[\x80-\x9f]", sample):
        readings |= _plausible(sample, _OLDER)
    for word in [*re.findall(r"\w+", known), " m³"]:
        readings = {page: text for page, text in readings.items() if word in text} or readings
    texts = {data.decode(page, errors="replace") for page in readings}
    if len(texts) == 1:
        return texts.pop()
    if not texts or any(len(text) != len(data) for text in texts):
        return data.decode("utf-8", errors="replace")
    letters = [bytes(range(256)).decode(page, errors="replace") for page in readings]
    agreed = [each[0] if len(set(each)) == 1 else UNDECODED for each in zip(*letters, strict=False)]
    return data.decode("latin-1").translate(dict(enumerate(agreed)))


def _plausible(sample: bytes, pages: tuple[str, ...]) -> dict[str, str]:
    texts = {page: sample.decode(page, errors="replace") for page in pages}
    return {page: text for page, text in texts.items() if _could_be_written(text)}


def _could_be_written(text: str) -> bool:
    """Whether it has only usual signs, and words in one alphabet and a usual case."""
    if not all(each.isascii() or each.isalpha() or each in _SIGNS for each in text):
        return False
    if re.search(rf"[^\W\d_](?![’µ])[{_SIGNS}][^\W\d_]|[£§±²³×®™][^\W\d_]", text):
        return False
    words = re.findall(r"[^\W\d_µ²³]+", text)
    return all(_could_be_a_word(word) for word in words if not word.isascii())


def _could_be_a_word(word: str) -> bool:
    alphabets = {unicodedata.name(letter, "?").split()[0] for letter in word}
    if alphabets <= {*_EAST_ASIAN}:
        return len(word) > 1
    if len(alphabets) > 1 or "HALFWIDTH" in alphabets:
        return False
    if "LATIN" in alphabets and len(word) > 2 and not any(map(str.isascii, word)):
        return False
    # A single foreign letter is more likely a sign of another page, as in "m³" or "µg".
    lone = len(word) == 1 and "LATIN" not in alphabets
    return not lone and word in (word.lower(), word.upper(), word.capitalize())
