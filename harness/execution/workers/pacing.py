"""How large a GPU's next batch may be, so that runs are stored about every minute."""

from dataclasses import dataclass

FIRST_SIZE = 16
TARGET_SECONDS = 60.0
_MOST_GROWTH = 8


@dataclass
class Pace:
    """The limit on the size of one solver's batches, for one shape of instance and budget."""

    limit: int = FIRST_SIZE
    # A small batch is bound by launches, so if even the first was slow, a larger one costs little.
    allowed_seconds: float = 0.0

    def note(self, size: int, seconds: float) -> None:
        """Learn from a batch of this `size` and its time in `seconds`."""
        self.allowed_seconds = self.allowed_seconds or max(TARGET_SECONDS, 1.5 * seconds)
        factor = min(_MOST_GROWTH, self.allowed_seconds / max(seconds, 1e-9))
        # The last few of a task say nothing against a larger batch.
        if size >= self.limit or factor < 1:
            self.limit = max(FIRST_SIZE, int(size * factor))
