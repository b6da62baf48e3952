"""What report takes from a folder that discover or finemap wrote."""

import csv
import io
import os
from dataclasses import dataclass, replace

from gwas_adapt.errors import DataError
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.run.guard import note_input, open_input
from gwas_adapt.run.log import FOLDER_LOG, RunRecord, command_logged, read_log

_FITTED = "pips.parquet"


def is_result_folder(path: str) -> bool:
    return os.path.isdir(path) and command_logged(path) is not None


def rows_in(folder: str, name: str) -> list[dict[str, str]]:
    """Of one of its small tables. Empty if it has no such table."""
    if not os.path.isfile(path := os.path.join(folder, name)):
        return []
    with io.TextIOWrapper(open_input(path), "utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@dataclass(frozen=True)
class StoredRun:
    folder: str
    record: RunRecord

    @classmethod
    def of(cls, folder: str) -> "StoredRun":
        note_input(log := os.path.join(folder, FOLDER_LOG))
        runs = read_log(log)
        if not runs or runs[-1].command not in ("discover", "finemap"):
            raise DataError(f"{folder} is no whole result of discover or finemap, and report takes no other folder.")
        return cls(folder, runs[-1])

    def variants(self) -> str:
        """The file with every variant's decisions."""
        if not os.path.isfile(path := os.path.join(self.folder, f"variants.{self.record.options.get('variants')}")):
            raise DataError(
                f"{self.folder} has no table of variants. Its page is its report.html, and --locus draws more."
            )
        return path

    def statistics(self, reading: ReadOptions) -> tuple[str, ReadOptions]:
        """Its own table of them, else the file that the run read, else the variants that it fitted."""
        logged = self.record.options
        if os.path.isfile(own := os.path.join(self.folder, f"variants.{logged.get('variants')}")):
            return own, reading
        reading = replace(reading, trait=reading.trait or logged.get("trait"))
        if os.path.exists(logged["sumstats"]):
            columns = self.record.named_columns | dict(reading.columns)
            return logged["sumstats"], replace(
                reading, columns=columns, p_scale=logged.get("p_scale"), test=logged.get("test")
            )
        if os.path.isfile(fitted := os.path.join(self.folder, _FITTED)):
            return fitted, reading
        raise DataError(
            f"{self.folder} has no table of variants, and {logged['sumstats']} is not here. Give that file."
        )
