"""The messages of a ROS 2 bag, even of one whose recorder was killed."""

from __future__ import annotations

import io
import sqlite3
import struct
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rosbags.rosbag2 import Reader

from cbf_safety_filter.errors import LogError

MCAP_MAGIC = b"\x89MCAP0\r\n"
CUT_OFF = "The bag is cut off or damaged. It was read as far as it goes."
_RECORD = struct.Struct("<BQ")
_FOOTER, _CHUNK = 2, 6
_CHUNK_FIELDS, _LARGEST_RECORD = 40, 1 << 28
"""Bytes before the records of a chunk that is not compressed; and in any record that is sound."""


class Topic(NamedTuple):
    """A topic's type, that type's definition if the bag has it, and about how many messages."""

    kind: str
    definition: str
    messages: int


class Storage:
    """Open as long as ``stack`` is. A bag that is not whole is read file by file, from a copy."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._stack, self.whole = stack, True
        self.topics: dict[str, Topic] = {}
        self._parts: list[Reader | sqlite3.Connection] = []
        if not self._open(path):
            files = (
                [each for each in path.iterdir() if each.suffix in (".mcap", ".db3")]
                if path.is_dir()
                else [path]
            )
            for file in sorted(files, key=lambda each: (len(each.name), each.name)):
                if not (path.is_dir() and self._open(file)):
                    self._salvage(file)
            self.whole &= not path.is_dir() or not (path / "metadata.yaml").exists()
        if not self.topics:
            raise LogError("is not a ULog or a ROS 2 bag, or is cut off before its first message.")

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, float, bytes]]:
        """Yield the topic, the time of arrival and the bytes of each message on some topics."""
        for part in self._parts:
            try:
                if isinstance(part, sqlite3.Connection):
                    named = dict(part.execute("SELECT id, name FROM topics").fetchall())
                    rows = part.execute(
                        "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
                    )
                    yield from (
                        (named[i], 1e-9 * t, data) for i, t, data in rows if named.get(i) in names
                    )
                elif wanted := [each for each in part.connections if each.topic in names]:
                    yield from ((c.topic, 1e-9 * t, data) for c, t, data in part.messages(wanted))
            except Exception:  # Each decoder and decompressor has errors of its own.
                self.whole = False

    def _open(self, path: Path) -> bool:
        try:
            reader = self._stack.enter_context(Reader(path))
        except PermissionError:
            raise
        except Exception:  # As above.
            return False
        self._parts.append(reader)
        for each in reader.connections:
            self._list(each.topic, each.msgtype, each.msgdef.data, each.msgcount)
        return True

    def _list(self, name: str, kind: str, definition: str, messages: int) -> None:
        before = self.topics.get(name, Topic(kind, definition, 0))
        self.topics[name] = before._replace(messages=before.messages + messages)

    def _salvage(self, path: Path) -> None:
        self.whole = False
        with path.open("rb") as file:
            if file.read(len(MCAP_MAGIC)) == MCAP_MAGIC:
                copy = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "copy.mcap")
                with copy.open("wb") as mended:
                    mended.write(MCAP_MAGIC)
                    _copy_records(file, mended)
                    mended.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + MCAP_MAGIC)
                self._open(copy)
                return
        try:
            database = sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
            self._stack.enter_context(closing(database))
            database.execute("PRAGMA writable_schema = ON")  # It then reads a file that is short.
            for name, kind in database.execute("SELECT name, type FROM topics").fetchall():
                self._list(name, kind, "", 1)
            self._parts.append(database)
        except sqlite3.Error:
            return


def _copy_records(source: BinaryIO, target: BinaryIO) -> None:
    """Copy an MCAP file's whole records, and those at the start of a chunk that is cut off."""
    while len(head := source.read(_RECORD.size)) == _RECORD.size:
        kind, length = _RECORD.unpack(head)
        if not kind or kind == _FOOTER or length > _LARGEST_RECORD:
            return
        body = source.read(length)
        if len(body) < length:
            if kind == _CHUNK and body[28:32] == bytes(4):
                _copy_records(io.BytesIO(body[_CHUNK_FIELDS:]), target)
            return
        if kind <= _CHUNK:  # The rest are indexes.
            target.write(head + body)
