"""The signals in a folder that finemap or discover --finemap wrote."""

import os

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, spans
from gwas_adapt.coloc.builds import side_on
from gwas_adapt.coloc.sides import Side, SideSignal
from gwas_adapt.errors import DataError
from gwas_adapt.finemap.tables import BAYES_FACTORS, PIPS, REGIONS, SETS, SIGNALS
from gwas_adapt.io.builtin.match import match_builtin
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.variants import Variants, parse_variants
from gwas_adapt.run.guard import note_input
from gwas_adapt.run.log import FOLDER_LOG, command_logged, read_log
from gwas_adapt.single.stored import rows_in

_KEYS = ("id", "chrom", "pos", "effect_allele", "other_allele")


def is_result(path: str) -> bool:
    return os.path.isdir(path) and (command_logged(path) is not None or os.path.exists(os.path.join(path, SIGNALS)))


class MappedFolder:
    def __init__(self, path: str) -> None:
        self.path = path
        if not all(os.path.isfile(os.path.join(path, name)) for name in (SIGNALS, SETS, REGIONS, BAYES_FACTORS)):
            raise DataError(
                f"{path} has no Bayes factors. Give a whole folder from finemap or discover --finemap, or the "
                "statistics themselves."
            )
        note_input(os.path.join(path, FOLDER_LOG))
        runs = read_log(os.path.join(path, FOLDER_LOG))
        self.name = (runs[-1].options.get("name") if runs else None) or os.path.basename(os.path.abspath(path))
        self.build = runs[-1].build if runs else None
        self._is_doubtful = bool(runs) and runs[-1].guarantee["status"] != "holds"
        regions = rows_in(self.path, REGIONS)
        self._numbers = np.array([int(region["region"]) for region in regions], int)
        self.traits = np.array([region.get("trait", self.name) for region in regions], object)
        self.bounds = np.array(
            [[(chromosome_code(own["chrom"]) << 32) + int(own[end]) for end in ("start", "end")] for own in regions],
            np.int64,
        ).reshape(-1, 2)

    def sides(self, is_wanted: Array, build: str | None) -> list[Side]:
        """Of some of its regions, on that build."""
        numbers = self._numbers[is_wanted].tolist()
        factors = self._table(BAYES_FACTORS, numbers)
        fitted = self._table(PIPS, numbers) if os.path.exists(os.path.join(self.path, PIPS)) else None
        described = {int(own["signal"]): own for own in rows_in(self.path, SIGNALS)}
        members = {} if fitted else {_key(own, "id"): float(own["z"]) for own in rows_in(self.path, SETS)}
        variants = _variants_of(factors)
        match = None if self.build else match_builtin(variants)
        ours = self.build or (match.build if match else None)
        bounds = dict(zip(self._numbers.tolist(), self.bounds.tolist(), strict=True))
        region, signal, log_bfs = (factors[name].to_numpy() for name in ("region", "signal", "lbf"))
        z_at = {} if fitted is None else _by_region(fitted["region"].to_numpy(), fitted["z"].to_numpy())
        sides = []
        for span in spans(region):
            number, pieces = int(region[span.start]), spans(signal[span])
            rows = slice(span.start, span.start + pieces[0].stop)
            keys = [_key(own, "id") for own in factors[rows].select(_KEYS).to_pylist()]
            z = z_at[number] if fitted else np.array([members.get(key, np.nan) for key in keys])
            signals = [self._signal(described[signal[span][own.start]], keys, log_bfs[span][own]) for own in pieces]
            trait = factors["trait"][span.start].as_py() if "trait" in factors.column_names else self.name
            (first, last), ids = bounds[number], factors["id"][rows].combine_chunks()
            side = Side(self.name, trait, None, first, last, variants.take(rows), ids, z, True, signals)
            sides.append(side_on(side, ours, build))
        return sides

    def _signal(self, row: dict[str, str], keys: list[tuple[str, ...]], log_bfs: Array) -> SideSignal:
        key = _key(row, "lead_id")
        lead = keys.index(key) if key in keys else int(np.argmax(log_bfs))
        flags = [*["doubtful"] * self._is_doubtful, *(row["flags"].split(",") if row["flags"] != "NA" else [])]
        return SideSignal(
            int(row["signal"]), lead, log_bfs, np.sign(float(row["z"]) * float(row["z_conditional"])), flags
        )

    def _table(self, name: str, regions: list[int]) -> pa.Table:
        from pyarrow import parquet

        note_input(path := os.path.join(self.path, name))
        try:
            return parquet.read_table(path, filters=[("region", "in", [0, *regions])], use_threads=False)
        except pa.ArrowException:
            raise DataError(f"{path} is damaged. Run finemap again.") from None


def _key(row: dict[str, object] | dict[str, str], id_column: str) -> tuple[str, ...]:
    return tuple(str(row[name] or "NA") for name in (id_column, "pos", "effect_allele", "other_allele"))


def _variants_of(table: pa.Table) -> Variants:
    columns = {index: table[name].combine_chunks() for index, name in enumerate(_KEYS)}
    roles = Roles(GENERIC, {name: index for index, name in enumerate(_KEYS)})
    return parse_variants(Batch(BAYES_FACTORS, list(_KEYS), columns, len(table), 1), roles)


def _by_region(region: Array, values: Array) -> dict[int, Array]:
    return {int(region[span.start]): values[span] for span in spans(region)}
