"""What a worker prints during one batch."""

_HEAD_BYTES, _TAIL_BYTES = 2**14, 3 * 2**14


class Output:
    """Keeps the start and the end of the output, and counts the bytes between."""

    def __init__(self) -> None:
        self.head, self.tail, self.size = b"", b"", 0

    def add(self, chunk: bytes) -> None:
        """Take in the next `chunk`."""
        free = _HEAD_BYTES - len(self.head)
        self.head += chunk[:free]
        self.tail = (self.tail + chunk[free:][-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self.size += len(chunk)

    def kept(self) -> bytes:
        """All that is kept, with a line where anything is left out."""
        lost = self.size - len(self.head) - len(self.tail)
        gap = f"\n[{lost:,} bytes left out]\n".encode() if lost else b""
        return self.head + gap + self.tail
