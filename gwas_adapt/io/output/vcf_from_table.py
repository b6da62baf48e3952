"""GWAS-VCF records for input that was a table."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt._version import __version__
from gwas_adapt.arrays import LN10, Array, or_missing
from gwas_adapt.io.chromosomes import UNPLACED, chromosome_name
from gwas_adapt.io.columns import is_result, plain
from gwas_adapt.io.output.results import NEGLOG_SUFFIX, ResultTable, join
from gwas_adapt.io.output.vcf_alleles import vcf_alleles, with_reference
from gwas_adapt.io.output.vcf_records import declaration, escaped
from gwas_adapt.io.sumstats.effects import following_p, has_sign
from gwas_adapt.io.sumstats.measures import Measures
from gwas_adapt.io.sumstats.sumstats import Status
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import blank_to_null, format_numbers, matches, parse_log, parse_numbers
from gwas_adapt.io.variants import key_cells
from gwas_adapt.methods.catalogue import COLUMNS

UNKNOWN_REFERENCE = (
    "Where neither the input nor a panel says which allele is the reference, ALT is the effect allele and REF is the "
    "other one, unchecked against any genome."
)
_NOT_AGAINST_REF = (
    "Some rows compare two ALT alleles, which VCF cannot hold. Their ES, EZ and AF are empty, and INFO has the input's."
)
_AGAINST_SEVERAL = "Some rows compare REF with several alleles at once. Their ALT is <*>, and INFO has the input's."
_SIGNS_LEFT_OUT = "The effects' direction is in doubt, so ES, EZ and AF are empty. INFO has the input's."
_NOTES = (UNKNOWN_REFERENCE, _NOT_AGAINST_REF, _AGAINST_SEVERAL)
_ENCODED, _UNSIGNED = "percent-encoding, which came with VCF 4.3", "effects in INFO"
_STANDARD_FIELDS = {
    "ES": "Effect of the ALT allele",
    "SE": "Standard error of the effect",
    "LP": "-log10 of the p-value",
    "EZ": "Z-score of the ALT allele",
    "AF": "Frequency of the ALT allele in the study",
    "NS": "Number of samples",
    "NC": "Number of cases",
    "SI": "Imputation score",
    "MAF": "Frequency of the minor allele, where that of ALT is not known",
    "MAC": "Count of the minor allele",
    "LOW_CONFIDENCE": "1 if the input flags the test as unreliable",
}
# Longer whole numbers would overflow, and those with a leading 0 are labels.
_TYPES = {"Integer": r"^-?(0|[1-9]\d{0,8})$", "Float": r"^[-+]?((0|[1-9]\d{0,8})(\.\d*)?|\.\d+)([eE][-+]?\d+)?$"}


def _keyword(name: str) -> str:
    return re.sub(r"[^0-9A-Za-z_.]+", "_", name).lstrip("_")


def _kind_of(name: str) -> str:
    return COLUMNS[name.lower()].kind if name.lower() in COLUMNS else "float"


def _standard_numbers(measures: Measures, roles: Collection[str], log_p: Array) -> dict[str, Array]:
    """By field, for the effect allele. Whatever a run takes from the table is here, so a run on the VCF agrees."""
    z = measures.column("z")
    if z is None and not {"beta", "odds_ratio"} & set(roles):
        z = measures.z  # from a score's sign and p
    flags = measures.flags()
    optional = {
        "EZ": None if z is None else following_p(z, log_p),
        "AF": measures.freq,
        "NS": measures.n,
        "NC": measures.cases,
        "SI": measures.info,
        "MAF": measures.maf if measures.freq is None else None,
        "MAC": measures.column("mac"),
        "LOW_CONFIDENCE": None if flags is None else flags.astype(float),
    }
    always = {"ES": measures.beta, "SE": or_missing(measures.se, len(log_p)), "LP": log_p / -LN10 + 0.0}
    return always | {key: values for key, values in optional.items() if values is not None}


class RecordsFromTable:
    """Statistics go to the standard fields, turned to the ALT allele. Every other column goes to INFO as typed."""

    def __init__(self, table: ResultTable, trait: str) -> None:
        self._sumstats, self._roles = table.sumstats, table.sumstats.file.roles
        self.traits = [re.sub(r"[^\w.+-]", "_", trait, flags=re.ASCII) or "trait"]
        names, index = table.sumstats.file.header.names, self._roles.index
        # Alleles taken from an ID such as 1:5:A:G do not say which one the effect is of.
        from_id = not table.sumstats.file.has_effect_allele and "effect_allele" in key_cells(
            table.sumstats.batches[0], self._roles
        )
        self._doubt = bool(self._roles.sign_doubt) or (from_id and has_sign(self._roles))
        measures = table.sumstats.measures.in_double()
        self._numbers = _standard_numbers(measures, index, table.sumstats.log_p)
        self._build = table.build or table.sumstats.file.build
        self._reference_alleles = table.reference_alleles
        self._info_types: set[tuple[int, str]] = set()  # each column's type in each batch
        self._seen: set[str] = set()  # what the rows have turned out to need from the header
        # These go to INFO only beside rows whose ES and EZ must stay empty.
        self._signed = {index[role] for role in ("beta", "se", "z", "freq") if role in index}
        held = {index.get(role) for role in ("id", "chrom", "pos", "n")} - self._signed
        self._decisions: dict[int, str] = {}
        self._info: dict[int, str] = {}
        for column in table.kept:
            name = names[column]
            if is_result(name) and _kind_of(plain(name)) != "label":  # text goes to INFO
                self._decisions[column] = plain(name).upper()
            elif column not in held:
                # The prefix keeps a column called END or AF from taking on VCF's meaning of the word.
                key = f"IN_{_keyword(name)}"
                self._info[column] = f"{key}_{column + 1}" if key in self._info.values() else key

    def warnings(self) -> list[str]:
        """Of what VCF could not hold. Like the header, they are known once every record is made."""
        notes = [text for text in _NOTES if text in self._seen]
        return notes + [_SIGNS_LEFT_OUT] * self._doubt

    def header(self) -> list[str]:
        names = self._sumstats.file.header.names
        return [
            f"##fileformat=VCFv4.{3 if _ENCODED in self._seen else 2}",
            "##gwasformat=GWAS-VCFv1.2",
            f"##source=gwas-adapt {__version__}",
            *([f"##reference={self._build}"] if self._build else []),
            *(f"##gwas_adapt_alleles={text}" for text in self.warnings()),
            *(
                f'##ALT=<ID={allele[1:-1]},Description="As in the input">'
                for allele in sorted(self._seen)
                if allele[0] == "<"
            ),
            f'##trait=<ID={self.traits[0]},Description="Named after the input file, or by --name or --trait">',
            *(
                declaration("INFO", key, self._info_type(i), f"Input column {names[i]}", "1")
                for i, key in self._info.items()
                if i not in self._signed or _UNSIGNED in self._seen
            ),
            *(declaration("FORMAT", key, "Float", _STANDARD_FIELDS[key]) for key in self._numbers),
            *(declaration("FORMAT", *self._earlier_field(i), f"Input column {names[i]}") for i in self._decisions),
        ]

    def _info_type(self, column: int) -> str:
        return next((kind for kind in ("String", "Float", "Integer") if (column, kind) in self._info_types), "String")

    def _info_cells(self, batch: Batch, column: int) -> pa.Array:
        cells = blank_to_null(batch.text(column))
        present = cells.drop_null()
        if len(present):
            kind = next((kind for kind, pattern in _TYPES.items() if matches(present, pattern).all()), "String")
            self._info_types.add((column, kind))
        return escaped(cells)

    def _earlier_field(self, column: int) -> tuple[str, str]:
        """The ID and type of a column that an earlier command added."""
        key = self._decisions[column]
        if _kind_of(key) == "log":
            return key + NEGLOG_SUFFIX.upper(), "Float"
        return key, "Integer" if _kind_of(key) == "integer" else "Float"

    def columns(self, batch: Batch, span: slice, new: dict[str, pa.Array]) -> list[pa.Array | str]:
        roles, variants = self._roles, self._sumstats.variants.take(span)
        keys = {role: blank_to_null(cells) for role, cells in key_cells(batch, roles).items()}
        unknown = pa.nulls(batch.rows, pa.string())
        panel = self._reference_alleles(span) if self._reference_alleles and not self._doubt else None
        alleles = vcf_alleles(keys if panel is None else with_reference(keys, panel), batch.rows)
        of_a_covariate = self._sumstats.status[span] == Status.NOT_A_VARIANT_TEST.value
        flip, unsigned = alleles.flip, alleles.not_against_ref | self._doubt | of_a_covariate
        sign = np.where(unsigned, np.nan, np.where(flip, -1, 1))
        numbers = {key: values[span] for key, values in self._numbers.items()}
        numbers["SE"] = np.where(of_a_covariate, np.nan, numbers["SE"])
        numbers |= {key: sign * numbers[key] + 0.0 for key in ("ES", "EZ") if key in numbers}
        if "AF" in numbers:
            numbers["AF"] = np.where(flip, 1 - numbers["AF"], numbers["AF"]) * np.abs(sign)
        fields = {key: format_numbers(values) for key, values in numbers.items()}
        for column in self._decisions:
            key, values = self._earlier_field(column)[0], parse_numbers(batch, column)
            logged = key != self._decisions[column]
            fields[key] = format_numbers(parse_log(batch, column, values) / -LN10 + 0.0 if logged else values)
        fields |= new
        info = [
            pc.binary_join_element_wise(
                key, pc.if_else(unsigned | (i not in self._signed), self._info_cells(batch, i), None), "="
            )
            for i, key in self._info.items()
            if i not in self._signed or unsigned.any()
        ]
        ids = keys.get("id", unknown)
        ids = pc.if_else(matches(ids, r"\s"), escaped(ids, "; "), ids)  # a list such as rs1;rs2 is valid as it is
        present = _joined_present(info) if info else unknown
        needs = (~alleles.knows_reference, alleles.not_against_ref, alleles.against_several, unsigned)
        self._seen.update(name for name, rows in zip((*_NOTES, _UNSIGNED), needs, strict=True) if rows.any())
        self._seen.update([_ENCODED] if matches(present, "%").any() or matches(ids, "%").any() else [])
        self._seen.update(alleles.alt.filter(matches(alleles.alt, "^<")).unique().to_pylist())
        codes, which = np.unique(variants.chrom, return_inverse=True)
        chrom = pc.coalesce(
            keys.get("chrom", unknown), pa.array([chromosome_name(c) for c in codes.tolist()]).take(which)
        )
        nowhere = pc.if_else(variants.chrom == 0, UNPLACED, pc.binary_join_element_wise(UNPLACED, chrom, "_"))
        return [
            pc.replace_substring_regex(pc.if_else(variants.placed, chrom, nowhere), r"[^\w.+|-]", "_"),
            pa.array(np.maximum(variants.pos, 1)).cast(pa.string()),  # htslib cannot index position 0
            ids,
            alleles.ref,
            alleles.alt,
            ".",
            "PASS",
            present,
            ":".join(fields),
            join(list(fields.values()), ":", "."),
        ]


def _joined_present(parts: list[pa.Array]) -> pa.Array:
    """The parts that are not null, between semicolons. Null where there are none."""
    ended = [pc.binary_join_element_wise(part, ";", "") for part in parts]
    cells = pc.utf8_rtrim(join(ended, ""), ";")
    return pc.if_else(pc.equal(cells, ""), None, cells)
