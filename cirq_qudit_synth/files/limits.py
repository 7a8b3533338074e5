"""The limits on a file, and the checks that apply them before memory is spent."""

import math
import zlib
from collections.abc import Sequence

DEFAULT_MAX_BYTES = 256 * 2**20
BYTES_PER_ENTRY = 16
# About what Cirq takes for each qudit of an operation.
BYTES_PER_OPERAND = 128
MAX_NESTING = 100
MAX_EXPANDED_OBJECTS = 50_000_000
MAX_DECLARED_SIZE = 4096
# Parsing takes several times the memory of the text itself.
_BYTES_PER_CHARACTER = 4


def check_size(what: str, size: int, max_bytes: int) -> None:
    """Refuses `what` if it takes more than `max_bytes`."""
    if size > max_bytes:
        raise ValueError(
            f"{what} takes more than the limit of {max_bytes:,} bytes; "
            "raise max_bytes (--max-bytes) to read it"
        )


def check_shape(shape: Sequence[int], max_bytes: int) -> None:
    """Refuses an array that would exceed `max_bytes` once it is dense and complex."""
    sizes = [int(size) for size in shape]
    if any(size < 0 for size in sizes):
        raise ValueError(f"the array has the impossible shape {tuple(sizes)}")
    entries = math.prod(sizes)
    check_size(f"an array of shape {tuple(sizes)}", entries * BYTES_PER_ENTRY, max_bytes)


def check_text_size(text: str, max_bytes: int) -> None:
    """Refuses a text that would exceed `max_bytes` once it is parsed."""
    check_size("parsing this text", _BYTES_PER_CHARACTER * len(text), max_bytes)


def inflate(compressed: bytes, max_bytes: int, *, already_used: int = 0) -> bytes:
    """Decompresses a zlib or gzip stream, stopping as soon as it passes the limit."""
    stream = zlib.decompressobj(wbits=zlib.MAX_WBITS | 32)
    data = stream.decompress(compressed, max_bytes - already_used + 1)
    check_size("the decompressed data", already_used + len(data), max_bytes)
    return data
