"""Gather one column each from the blocks of a table: as numbers, as words or as times."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bench.logs import scan
from bench.logs.columns import Column

Mask = NDArray[np.bool_]


class Block:
    """Whole lines of text, with the spans of the cells in the wanted columns."""

    def __init__(self, text: bytes, delimiter: str, wanted: Sequence[int]) -> None:
        self.text = text
        self.data = np.frombuffer(text, np.uint8)
        self.count = int(np.count_nonzero(self.data == ord("\n")))
        columns = sorted(set(wanted))
        self._slots = np.full(columns[-1] + 1, -1, np.int64)
        self._slots[columns] = range(len(columns))
        self._starts, self._ends = np.zeros((2, len(columns), self.count), np.int64)
        lines = np.empty((3, self.count), np.int64)
        scan.split_cells(self.data, ord(delimiter), self._slots, self._starts, self._ends, lines)
        self._line_starts, self.indent, self.width = lines

    def spans(self, column: int) -> tuple[scan.Indices, scan.Indices]:
        return self._starts[self._slots[column]], self._ends[self._slots[column]]

    def decode(self, start: int, end: int) -> str:
        return self.text[start:end].decode("utf-8", errors="replace")

    def line(self, row: int) -> str:
        start = self._line_starts[row]
        return self.decode(start, self.text.index(b"\n", start))


class Growing:
    """An array that grows in place, so that a long column is never held twice."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = dtype
        self._buffer = bytearray()

    def extend(self, values: NDArray[Any]) -> None:
        self._buffer += np.ascontiguousarray(values, self._dtype).data

    def clear(self) -> None:
        self._buffer = bytearray()

    def array(self) -> NDArray[Any]:
        return np.frombuffer(self._buffer, self._dtype)


class Collector(Protocol):
    column: Column

    def parse(self, block: Block) -> Mask:
        """Reads the column's cell in every line. True where that needs no second look."""

    def take(self, block: Block, rows: Mask | slice) -> None:
        """Keeps the cells of the lines that turned out to be rows."""


class Numbers:
    def __init__(self, column: Column) -> None:
        self.column = column
        self.values = Growing(np.float64)
        self.marks = Growing(np.uint8)
        self.marks_seen: set[int] = set()

    def parse(self, block: Block) -> Mask:
        self.block_values = np.empty(block.count)
        self.block_marks = np.empty(block.count, np.uint8)
        scan.parse_numbers(block.data, *block.spans(self.column.index), self.block_values, self.block_marks)
        return self.block_marks != scan.NOT_PLAIN

    def take(self, block: Block, rows: Mask | slice) -> None:
        marks = self.block_marks[rows]
        self.values.extend(self.block_values[rows])
        self.marks.extend(marks)
        self.marks_seen.update(mark for mark in range(scan.NOT_PLAIN) if (marks == mark).any())


class Counts(Numbers):
    """Whole numbers. A counter that is written only where it changes holds until then; before that it is -1."""

    def __init__(self, column: Column) -> None:
        super().__init__(column)
        self.values = Growing(np.int64)
        self._latest = -1.0

    def take(self, block: Block, rows: Mask | slice) -> None:
        values = np.concatenate([[self._latest], self.block_values[rows]])
        if (doubtful := self.block_marks[rows] >= scan.POINT_OR_GROUP).any():
            values[1:][doubtful & (values[1:] % 1 > 0)] *= 1000  # A count has no fraction, so 1.234 is grouped.
        written = (values >= 0) & (values < 2**53)
        if not written.all():
            values = values[np.maximum.accumulate(np.where(written, np.arange(len(values)), 0))]
        self._latest = values[-1]
        self.values.extend(np.rint(values[1:]))


class Words:
    """Each row's text, as a code into `words`."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.codes = Growing(np.int32)
        self.words: list[str] = []
        self._known: dict[int, int] = {}

    def parse(self, block: Block) -> Mask:
        self._pieces = [block.spans(self.column.index)]
        return np.ones(block.count, np.bool_)

    def take(self, block: Block, rows: Mask | slice) -> None:
        pieces = [(starts[rows], ends[rows]) for starts, ends in self._pieces]
        hashes = np.zeros(len(pieces[0][0]), np.int64)
        for starts, ends in pieces:
            scan.hash_spans(block.data, starts, ends, hashes)
        changes = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]))
        distinct, first, which = np.unique(hashes[changes], return_index=True, return_inverse=True)
        for key, row in zip(distinct.tolist(), changes[first].tolist(), strict=True):
            if key not in self._known:
                self._known[key] = len(self.words)
                self.words.append(" ".join(block.decode(starts[row], ends[row]) for starts, ends in pieces).strip())
        codes = np.array([self._known[key] for key in distinct.tolist()], np.int32)
        self.codes.extend(np.repeat(codes[which], np.diff(changes, append=len(hashes))))


class Clocks(Words):
    """The h:m:s of each cell in `seconds`. The text around it, a date or a count of days, seldom changes: a word."""

    def __init__(self, column: Column) -> None:
        super().__init__(column)
        self.seconds = Growing(np.float64)

    def parse(self, block: Block) -> Mask:
        starts, ends = block.spans(self.column.index)
        self._seconds = np.empty(block.count)
        clock = np.empty((2, block.count), np.int64)
        scan.parse_clocks(block.data, starts, ends, self._seconds, clock)
        self._pieces = [(starts, clock[0]), (clock[1], ends)]
        return np.isfinite(self._seconds)

    def take(self, block: Block, rows: Mask | slice) -> None:
        super().take(block, rows)
        self.seconds.extend(self._seconds[rows])
