"""Text files as people have them: any line ending, and any encoding that announces itself."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(data: bytes) -> bytes:
    """The bytes without a byte-order mark, converted to UTF-8 if the mark names another code."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def with_line_feeds(data: bytes) -> bytes:
    """The text with a line feed at the end of each line, if it had only carriage returns."""
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def as_name(raw: bytes) -> str:
    """A name. Bytes that are not UTF-8 are shown as escapes, since their code page is unknown."""
    return raw.strip().decode(errors="backslashreplace")
