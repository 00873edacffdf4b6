"""Files that have been parsed, and the series read from them."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from ...environment.errors import InputError
from .keys import Kind, ReadingKeys
from .recording import Recording, Timeline, as_seconds


class Library:
    def __init__(self) -> None:
        self.checksums: dict[str, str] = {}
        self._tables: dict[str, tuple[Timeline, pd.DataFrame]] = {}
        self._recordings: dict[tuple[str, str], Recording] = {}

    def read(self, keys: ReadingKeys, kind: Kind) -> Recording:
        path, names = str(keys.file), self.columns(keys, kind)
        column = keys.column or names[0]
        if column not in names or (keys.column is None and len(names) > 1):
            raise InputError(f"{path}: set `column` to one of {', '.join(names)}")
        if (path, column) not in self._recordings:
            line, table = self._tables[path]
            currency = column.split("_")[-2].upper() if column.endswith("_mwh") else None
            self._recordings[path, column] = Recording(
                path, line, table[column].to_numpy(float), column, "", currency
            )
        return self._recordings[path, column]

    def weather(self, keys: ReadingKeys) -> dict[str, Recording]:
        return {
            name: self.read(keys.model_copy(update={"column": column}), "other")
            for column in self.columns(keys, "other")
            if (name := column.split("_")[0]) in ("ghi", "dni", "dhi", "temperature")
        }

    def columns(self, keys: ReadingKeys, kind: Kind) -> list[str]:
        path = str(keys.file)
        if path not in self._tables:
            if not Path(path).is_file():
                raise InputError(f"{path}: no such file")
            self.checksums[path] = hashlib.sha256(Path(path).read_bytes()).hexdigest()
            table = pd.read_csv(path, index_col=0)
            utc = as_seconds(pd.to_datetime(table.index, utc=True))
            offsets = as_seconds(pd.to_datetime(table.index.str[:19])) - utc
            changes = np.flatnonzero(np.diff(offsets, prepend=1))
            step = int(np.diff(utc).min())
            table = table.set_axis(utc).reindex(np.arange(utc[0], utc[-1] + 1, step))
            line = Timeline(int(utc[0]), step, len(table), utc[changes], offsets[changes])
            self._tables[path] = line, table
        return list(self._tables[path][1].columns)
