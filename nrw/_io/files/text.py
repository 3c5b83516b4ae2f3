"""From bytes to clean text, whatever saved them."""

import codecs
import io
import re

import numpy as np

from nrw._errors import InputError
from nrw._io.files.limits import check_lines

#: UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: UTF-16 without a mark is known by the zero byte of each Latin letter, in this many first bytes.
#: A judgement.
_BYTES_FOR_UTF16 = 200
#: More than this share of those bytes must be zeros on the same side of their pairs. A judgement.
_ZEROS_ON_ONE_SIDE = 0.3
#: Less than this share may be zeros on the other side. A judgement.
_ZEROS_ON_OTHER_SIDE = 0.05
#: Fewer bytes than this are too few to tell. A judgement.
_FEWEST_BYTES_FOR_UTF16 = 8

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
#: Control characters are counted among this many first characters. A judgement.
_CHARACTERS_FOR_CONTROLS = 512
#: A file with more of them than this is not text. A judgement.
_MOST_CONTROLS = 4
#: A file with more zero bytes than this, apart from padding, is not text either. A judgement.
_MOST_ZEROS = 8
_PADDING_AFTER_WORD = re.compile(r'(?<![\d.\0\s])\0{1,64}(?=[\n,;\t"])')
#: The end-of-file mark of DOS, which old analysers still write.
_DOS_END = "\x1a"
#: It counts among this many last characters, since a line end may follow it.
_DOS_END_WITHIN = 4
#: Shorter texts cannot have too many lines, and are spared the counting.
_CHARACTERS_WORTH_COUNTING = 2**22
#: A message quotes at most this many characters.
_LONGEST_EXCERPT = 60
#: They are taken from this many first characters, once runs of white space are closed up.
_CHARACTERS_FOR_EXCERPT = 400

#: Bytes that are not UTF-8, as Python escapes them, each with its meaning in Windows-1252 or else Latin-1.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("!"), ord("~") + 1)}
#: Invisible characters, unusual spaces and the typographic minus.
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}


def decode(data: bytes | str) -> str:
    """Text that is not blank, with LF line ends, plain spaces and plain minus signs."""
    text = data if isinstance(data, str) else _decode(data)
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
    if _DOS_END in text[-_DOS_END_WITHIN:]:
        text = text[: text.rindex(_DOS_END)].rstrip(_DOS_END) + "\n"
    if not text or text.isspace():
        raise InputError("The file is empty. Save or copy it again.")
    if text.endswith("\0") and not _CONTROL.search(text.rstrip("\0")[:_CHARACTERS_FOR_CONTROLS]):
        raise InputError("The file ends in zero bytes, so it was cut off while being written. Save it again.")
    if "\0" in text:
        # Padding after a word is harmless. Elsewhere a zero byte may have replaced a digit, and must show.
        text = _PADDING_AFTER_WORD.sub("", text).replace("\0", "\ufffd", _MOST_ZEROS)
    if "\0" in text or len(_CONTROL.findall(text[:_CHARACTERS_FOR_CONTROLS])) > _MOST_CONTROLS:
        raise InputError(
            "The file is not text, or is damaged. Export the sweep as Touchstone (.s2p), CITI, CSV or .xlsx."
        )
    if len(text) > _CHARACTERS_WORTH_COUNTING:
        check_lines(text.count("\n"))
    return text


def line_end(text: str, start: int) -> int:
    """The index at which the line that begins at `start` ends."""
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def has_foreign_code_page(data: bytes) -> bool:
    """Whether whole words are neither ASCII nor UTF-8, which makes Windows-1252 a bad guess."""
    return (
        b"\0" not in data
        and re.search("[\udc80-\udcff]{3}", data.decode(errors="surrogateescape")) is not None
    )


def narrow(text: str) -> str:
    """`text` with the full-width digits and signs of East Asian keyboards as plain ones."""
    return text if text.isascii() or not re.search("[\uff01-\uff5e]", text) else text.translate(_FULL_WIDTH)


def excerpt(text: str) -> str:
    """A short quotation of a file's text for a message."""
    text = " ".join(text[:_CHARACTERS_FOR_EXCERPT].split())
    if len(text) > _LONGEST_EXCERPT:
        text = text[: _LONGEST_EXCERPT - len("...")] + "..."
    return repr(text)


def _decode(data: bytes) -> str:
    wide = _wide_encoding(data)
    if wide:
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(
                "The file's Unicode text is cut off or damaged. Save or copy it again."
            ) from None
    data = _without_crlf(data.removeprefix(codecs.BOM_UTF8))
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def _wide_encoding(data: bytes) -> str | None:
    """The name of UTF-16 or UTF-32, if the bytes are in one of those."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    start = data[:_BYTES_FOR_UTF16]
    if len(start) < _FEWEST_BYTES_FOR_UTF16 or b"\0" not in start:
        return None
    zeros_first = start[0::2].count(0)
    zeros_second = start[1::2].count(0)
    fewer, more = sorted((zeros_first, zeros_second))
    if more > _ZEROS_ON_ONE_SIDE * len(start) and fewer < _ZEROS_ON_OTHER_SIDE * len(start):
        return "utf-16-be" if zeros_first > zeros_second else "utf-16-le"
    return None


def _without_crlf(data: bytes) -> bytes:
    """LF in place of CRLF, if every CR is part of one. This is far quicker on bytes than on text."""
    if b"\r" not in data or data.endswith(b"\r"):
        return data
    codes = np.frombuffer(data, np.uint8)
    has_lone_cr = ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any()
    return data if has_lone_cr else data.replace(b"\r", b"")
