"""From bytes to clean text, whatever saved them."""

import codecs
import io
import re

import numpy as np

from nrw._errors import InputError
from nrw._io.files.limits import check_lines

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Bytes that are not UTF-8, in a file that may be so in part.
_WINDOWS_1252 = {0xDC00 + i: bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(128, 256)}
_FULL_WIDTH = {0xFEE0 + i: i for i in range(33, 127)}
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}


def decode(data: bytes | str) -> str:
    """Text that is not blank, with LF line ends, plain spaces and plain minus signs."""
    text = data if isinstance(data, str) else _decode(data)
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
    if "\x1a" in text[-4:]:  # the end-of-file mark of DOS, which old analysers still write
        text = text[: text.rindex("\x1a")].rstrip("\x1a") + "\n"
    if not text or text.isspace():
        raise InputError("The file is empty. Save or copy it again.")
    if text.endswith("\0") and not _CONTROL.search(text.rstrip("\0")[:512]):
        raise InputError("The file ends in zero bytes, so it was cut off while being written. Save it again.")
    if "\0" in text:
        # Padding after a word is harmless. Elsewhere a zero byte may have replaced a digit, and must show.
        text = re.sub(r'(?<![\d.\0\s])\0{1,64}(?=[\n,;\t"])', "", text)
        text = text.replace("\0", "\ufffd", 8)
    if "\0" in text or len(_CONTROL.findall(text[:512])) > 4:
        raise InputError(
            "The file is not text, or is damaged. Export the sweep as Touchstone (.s2p), CITI, CSV or .xlsx."
        )
    if len(text) > 2**22:
        check_lines(text.count("\n"))
    return text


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
    text = " ".join(text[:400].split())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _decode(data: bytes) -> str:
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if wide is None and len(head := data[:200]) >= 8 and b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.05 * len(head):
            wide = "utf-16-be" if even > odd else "utf-16-le"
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


def _without_crlf(data: bytes) -> bytes:
    """LF in place of CRLF, if every CR is part of one. This is far quicker on bytes than on text."""
    if b"\r" not in data or data.endswith(b"\r"):
        return data
    codes = np.frombuffer(data, np.uint8)
    return data if ((codes[:-1] == 13) & (codes[1:] != 10)).any() else data.replace(b"\r", b"")
