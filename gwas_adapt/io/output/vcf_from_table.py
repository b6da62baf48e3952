"""GWAS-VCF records for input that was a table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt._version import __version__
from gwas_adapt.arrays import LN10
from gwas_adapt.io.columns import is_result, plain
from gwas_adapt.io.output.results import NEGLOG_SUFFIX, ResultTable, join
from gwas_adapt.io.output.vcf_records import declaration, escaped
from gwas_adapt.io.sumstats.effects import effect_size, role_numbers
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import blank_to_null, format_numbers, matches, parse_log, parse_numbers, to_numpy
from gwas_adapt.io.variants import UNPLACED, chromosome_name, key_cells

UNKNOWN_REFERENCE = (
    "The input does not say which allele is the reference: ALT is the effect allele and REF is the other one, "
    "unchecked against any genome."
)
_STANDARD_FIELDS = {
    "ES": "Effect of the ALT allele",
    "SE": "Standard error of the effect",
    "LP": "-log10 of the p-value",
    "EZ": "Z-score of the ALT allele",
    "AF": "Frequency of the ALT allele in the study",
    "NS": "Number of samples",
}
_ROLE_OF_OPTIONAL_FIELD = {"EZ": "z", "AF": "freq", "NS": "n"}


def _keyword(name: str) -> str:
    word = re.sub(r"[^0-9A-Za-z_.]+", "_", name.lstrip("#"))
    return word if re.match(r"[A-Za-z_]", word) else f"_{word}"


class RecordsFromTable:
    """Statistics go to the standard fields, turned to the ALT allele. Every other column goes to INFO as typed."""

    def __init__(self, table: ResultTable, trait: str) -> None:
        self._sumstats, self._roles = table.sumstats, table.sumstats.file.roles
        self.traits = [re.sub(r"[^\w.+-]", "_", trait, flags=re.ASCII) or "trait"]
        names, index = table.sumstats.file.header.names, self._roles.index
        self.knows_reference = "ref" in key_cells(table.sumstats.batches[0], self._roles)
        self._fields = [
            "ES",
            "SE",
            "LP",
            *(key for key, role in _ROLE_OF_OPTIONAL_FIELD.items() if role in index),
        ]
        held = {index.get(role) for role in ("id", "chrom", "pos", "beta", "se", "z", "freq", "n")}
        self._decisions = {i: plain(names[i]).upper() for i in table.kept if is_result(names[i])}
        self._decisions = {i: key for i, key in self._decisions.items() if not key.endswith("_PROXY")}  # text, for INFO
        self._info: dict[int, str] = {}
        for column in (column for column in table.kept if column not in held and column not in self._decisions):
            # The prefix keeps a column called END or AF from taking on VCF's meaning of the word.
            key = f"IN_{_keyword(names[column]).lstrip('_')}"
            self._info[column] = f"{key}_{column + 1}" if key in self._info.values() else key

    def header(self) -> list[str]:
        names = self._sumstats.file.header.names
        return [
            "##fileformat=VCFv4.2",
            "##gwasformat=GWAS-VCFv1.2",
            f"##source=gwas-adapt {__version__}",
            *([] if self.knows_reference else [f"##gwas_adapt_alleles={UNKNOWN_REFERENCE}"]),
            f'##trait=<ID={self.traits[0]},Description="Named after the input file, or by --trait">',
            *(declaration("INFO", key, "String", f"Input column {names[i]}", "1") for i, key in self._info.items()),
            *(declaration("FORMAT", key, "Float", _STANDARD_FIELDS[key]) for key in self._fields),
            *(declaration("FORMAT", *self._earlier_field(i), f"Input column {names[i]}") for i in self._decisions),
        ]

    def _earlier_field(self, column: int) -> tuple[str, str]:
        """The ID and type of a column that an earlier command added."""
        key = self._decisions[column]
        if key.endswith(("_P", "_Q", "_LFDR", "_THRESHOLD", "LOCFDR_N")):
            return key + NEGLOG_SUFFIX.upper(), "Float"
        return key, "Integer" if key.endswith(("_REJECT", "_RUN", "_LENGTH", "_LOCUS", "_LEAD")) else "Float"

    def columns(self, batch: Batch, span: slice, new: dict[str, pa.Array]) -> list[pa.Array | str]:
        roles, variants = self._roles, self._sumstats.variants.take(span)
        keys = {role: blank_to_null(cells) for role, cells in key_cells(batch, roles).items()}
        unknown = pa.nulls(batch.rows, pa.string())
        effect, other, ref = (pc.ascii_upper(keys.get(r, unknown)) for r in ("effect_allele", "other_allele", "ref"))
        flip = to_numpy(pc.or_kleene(pc.equal(ref, effect), pc.equal(ref, "EA")).fill_null(False))
        sign = np.where(flip, -1, 1)
        frequency = role_numbers(batch, roles, "freq")
        numbers = {
            "ES": sign * effect_size(batch, roles) + 0.0,
            "SE": role_numbers(batch, roles, "se"),
            "LP": self._sumstats.log_p_as_read[span] / -LN10 + 0.0,
            "EZ": sign * role_numbers(batch, roles, "z") + 0.0,
            "AF": np.where(flip, 1 - frequency, frequency),
            "NS": role_numbers(batch, roles, "n"),
        }
        fields = {key: format_numbers(numbers[key]) for key in self._fields}
        for column in self._decisions:
            key, values = self._earlier_field(column)[0], parse_numbers(batch, column)
            logged = key != self._decisions[column]
            fields[key] = format_numbers(parse_log(batch, column, values) / -LN10 + 0.0 if logged else values)
        fields |= new
        info = [
            pc.binary_join_element_wise(key, escaped(_null_if_empty(batch.text(i))), "=")
            for i, key in self._info.items()
        ]
        codes, which = np.unique(variants.chrom, return_inverse=True)
        chrom = pc.coalesce(
            keys.get("chrom", unknown), pa.array([chromosome_name(c) for c in codes.tolist()]).take(which)
        )
        nowhere = pc.if_else(variants.chrom == 0, UNPLACED, pc.binary_join_element_wise(UNPLACED, chrom, "_"))
        return [
            pc.replace_substring_regex(pc.if_else(variants.placed, chrom, nowhere), r"[^\w.+|-]", "_"),
            pa.array(np.maximum(variants.pos, 1)).cast(pa.string()),  # htslib cannot index position 0
            escaped(keys.get("id", unknown), "; "),
            _as_allele(pc.if_else(flip, effect, other), "N"),
            _as_allele(pc.if_else(flip, other, effect), "."),
            ".",
            "PASS",
            _null_if_empty(_joined_present(info, ";")) if info else ".",
            ":".join(fields),
            join(list(fields.values()), ":", "."),
        ]


def _joined_present(parts: list[pa.Array], separator: str) -> pa.Array:
    """The parts that are not null, joined."""
    ended = [pc.binary_join_element_wise(part, separator, "") for part in parts]
    return pc.utf8_rtrim(join(ended, ""), separator)


def _null_if_empty(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _as_allele(cells: pa.Array, unknown: str) -> pa.Array:
    """Bases as they are. Anything else, such as I or D, is a symbolic ALT or an unknown REF."""
    symbolic = pc.binary_join_element_wise("<", pc.replace_substring_regex(cells, r"\W", "_"), ">", "")
    return pc.if_else(matches(cells, "^[ACGTN]+$"), cells, "N" if unknown == "N" else symbolic).fill_null(unknown)
