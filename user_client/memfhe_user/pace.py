"""Decide how much of a batch is asked at once, by the slowest link and the members' limits."""

_MOST_IN_FLIGHT = 3  # so that parties score the next rows while the cloud works
_SECONDS_FOR_256_ROWS = 2  # a party's time to score them, added to the deadline of a block
_LONGEST_DEADLINE = 600
_MOST_EASING = 6


class Pace:
    """One query is sent at a time until votes have shown how many the parties can keep up with.

    Easing off halves the rows of a query and doubles its deadline, and sends one at a time again.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._limit: int | None = None
        self._eased, self._room = 0, 1

    @property
    def in_flight(self) -> int:
        return 1 if self._eased else self._room

    def rows(self, best: int) -> int:
        return max(1, min(best >> self._eased, self._limit or best))

    def deadline(self, rows: int) -> float:
        usual = self._deadline + rows // 256 * _SECONDS_FOR_256_ROWS
        return float(min(usual * 2**self._eased, _LONGEST_DEADLINE))

    def refused(self, rows: int) -> None:
        """Note that a member's limit is below this many rows."""
        self._limit = max(1, min(rows // 2, self._limit or rows))

    def ease(self) -> None:
        self._eased = min(self._eased + 1, _MOST_EASING)

    def voted(self, rows: int, seconds: float) -> None:
        """Note that the votes have come, the last one after so many seconds."""
        # A party scores blocks one after another, and the last should need half its deadline.
        self._room = max(1, min(int(self.deadline(rows) / 2 / seconds), _MOST_IN_FLIGHT))
        if seconds > self.deadline(rows) / 2:
            self.ease()
        elif seconds < self._deadline / 8:
            self._eased = max(self._eased - 1, 0)
