"""A text file of any encoding, as pieces of UTF-8."""

import codecs
from collections.abc import Iterator

from fastcanon._jobs.paths import Place

_PIECE_BYTES = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def encoding_of(place: Place, given: str | None) -> str:
    """A byte-order mark decides, and then the user. A code page is never guessed."""
    with place.system.open_input_stream(place.path) as stream:
        head = stream.read(64)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if given is not None and (name := codecs.lookup(given).name) != "utf-16":
        return "utf-8" if name == "utf-8-sig" else name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if given is not None or abs(even - odd) > len(head) // 8:  # half of the bytes of plain letters are zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def count_lines(text: bytes) -> int:
    return text.count(b"\n") or text.count(b"\r")


def pieces(place: Place, encoding: str) -> Iterator[bytes]:
    """The text, cut anywhere between two characters."""
    decoder = codecs.getincrementaldecoder(encoding)()
    with place.system.open_input_stream(place.path) as stream:
        while True:
            raw = stream.read(_PIECE_BYTES)
            try:
                is_plain = encoding == "utf-8" and raw.isascii() and not decoder.getstate()[0]
                text = raw if is_plain else decoder.decode(raw, final=not raw).encode()
            except UnicodeError:
                raise ValueError(_complaint(place, encoding)) from None
            if not raw:
                return
            yield text


def _complaint(place: Place, encoding: str) -> str:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    line = 1
    with place.system.open_input_stream(place.path) as stream:
        while raw := stream.read(_PIECE_BYTES):
            text = decoder.decode(raw)
            if "\0" in text:
                return "it is not text, nor a Parquet, Arrow, .npz or .mat file: convert it to one of those"
            sound, mark, _ = text.partition("\N{REPLACEMENT CHARACTER}")
            line += count_lines(sound.encode())
            if mark:
                break
    if encoding != "utf-8":
        return f"line {line} is not {encoding} text: correct --encoding, or save it again as CSV UTF-8"
    return (
        f"line {line} is not UTF-8 or UTF-16 text, and its code page cannot be known: "
        "name that, as in --encoding cp1252, or save it as CSV UTF-8"
    )
