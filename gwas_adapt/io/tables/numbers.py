"""Numbers as people and programs spell them. Plain spellings take Arrow's fast path."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.tables.batch import Batch

_LEAST_PLAIN_LOG = -80  # under this, a number is too small for single precision
_MISSING_WORDS = "na n/a n.a. #na #n/a <na> nan -nan . - -- ? null none missing #div/0! #value! #num! \u2013 \u2014"
MISSING = ("", *_MISSING_WORDS.split())
_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({0}\d{{3}}){{{1},}}({2}\d*)?$"
_GROUPED_POSITION = re.compile(r"\d{1,3}([,. ']\d{3})+")
_PLAIN_POSITION = re.compile(r"\d+(\.0*)?|\d(\.\d+)?[eE]\+?0*\d")
_RESPELLINGS = (
    ("[\u2212\u2013]", "-"),
    ("(\\d)[ '_\u2019\u202f\u2009](\\d{3})", r"\1\2"),
    ("(\\d)[ '_\u2019\u202f\u2009](\\d{3})", r"\1\2"),  # twice, because the matches overlap
    ("\\s*[x\u00d7*]\\s*10\\s*(?:\\^|\\*\\*)?\\s*\\(?([-+]?\\d+)\\)?$", r"e\1"),
    (r"(\d\.?)d([-+]?\d+)$", r"\1e\2"),
    (r"^([^e]*\d)\s*%$", r"\1e-2"),
    (r"^\((\d.*)\)$", r"-\1"),
    (r"^(\d[^e]*)-$", r"-\1"),
    (r"^'|^<\s*", ""),
)


def to_numpy(cells: pa.Array) -> Array:
    return np.asarray(cells.to_numpy(zero_copy_only=False))


def matches(cells: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(cells, pattern).fill_null(False))


def blank_to_null(cells: pa.Array) -> pa.Array:
    """Trimmed text, with null for every spelling of a missing value."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)), None, cells)


def common_missing_to_null(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(cells, pa.array(["", "NA", ".", "#NA"])), None, cells)


def _grouped(cells: pa.Array, mark: str, least_groups: int = 1) -> Array:
    marks = {",": (",", r"\."), ".": (r"\.", ",")}[mark]
    return matches(cells, _GROUPED.format(marks[0], least_groups, marks[1]))


def _respelled(batch: Batch, column: int, whole: bool) -> pa.Array:
    """The column in the one spelling that Arrow parses. `whole` says that it holds integers."""
    cells = pc.utf8_lower(blank_to_null(batch.text(column)))
    for pattern, replacement in _RESPELLINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    has_comma, has_point = matches(cells, ","), matches(cells, r"\.")
    by_commas, by_points = _grouped(cells, ","), _grouped(cells, ".")
    points_group = _grouped(cells, ".", 2).any() or (by_points & has_comma).any()
    if by_points[has_point].all():
        # 1.234 is a thousand and more among whole numbers, or beside decimal commas.
        points_group |= (has_comma & ~by_commas).any() or (whole and (by_points & ~matches(cells, r"\.0*$")).any())
    if points_group:
        cells = pc.if_else(by_points, pc.replace_substring(cells, ".", ""), cells)
    if has_comma.any() and not points_group and by_commas[has_comma].all():
        # 1,234 may be either. The rest of the column, or the file's separator, has to decide.
        if whole or _grouped(cells, ",", 2).any() or has_point.any():
            return pc.replace_substring(cells, ",", "")
        if not batch.decimal_comma:
            problem = "which may have a decimal comma or a thousands separator. Write it with neither."
            raise batch.error(int(np.argmax(has_comma)), column, problem)
    return pc.replace_substring(cells, ",", ".", max_replacements=1)


def try_numbers(batch: Batch, column: int, whole: bool = False) -> tuple[Array, Array | None]:
    """The values, with NaN where missing, and which cells are neither a number nor missing (None if none)."""
    cells = batch.columns[column]
    if pa.types.is_floating(cells.type) and cells.type != pa.float16():
        return to_numpy(cells), None
    if pa.types.is_integer(cells.type) or pa.types.is_boolean(cells.type):
        return to_numpy(cells.cast(pa.float64(), safe=False)), None
    cells = batch.text(column)
    for attempt in range(2):
        if attempt:
            cells = common_missing_to_null(cells)
        try:
            values = to_numpy(cells.cast(pa.float64()))
        except pa.ArrowInvalid:
            continue
        if not whole or not np.any(np.isfinite(values) & (values != np.floor(values))):
            return values, None
    cells = _respelled(batch, column, whole)
    valid = matches(cells, _NUMBER)
    wrong = ~valid & to_numpy(cells.is_valid())
    return to_numpy(pc.if_else(valid, cells, None).cast(pa.float64())), wrong if wrong.any() else None


def parse_numbers(batch: Batch, column: int, whole: bool = False) -> Array:
    values, wrong = try_numbers(batch, column, whole)
    if wrong is not None:
        raise batch.error(int(np.argmax(wrong)), column, "which is not a number. Correct it, or write NA.")
    return values.astype(float, copy=False)


def is_position(cell: str) -> bool:
    return bool(_PLAIN_POSITION.fullmatch(cell) or _GROUPED_POSITION.fullmatch(cell))


def position_of(cell: str) -> int:
    """Of one cell that `is_position`. R writes 100000 as 1e+05, and pandas as 100000.0 in a column with a gap."""
    return int(re.sub(r"\D", "", cell)) if _GROUPED_POSITION.fullmatch(cell) else int(float(cell))


def parse_log(batch: Batch, column: int, values: Array) -> Array:
    """ln of non-negative `values`, read again from the text where they are too small for a double."""
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    tiny = np.flatnonzero(values < 1e-300)
    if len(tiny) and not pa.types.is_floating(batch.columns[column].type):
        cells = Batch(batch.label, batch.names, {column: batch.text(column).take(tiny)}, len(tiny), 0, None, "", True)
        parts = pc.extract_regex(_respelled(cells, column, False), r"^\+?(?P<digits>[\d.]+)e(?P<power>-\d+)$")
        digits, power = (to_numpy(part.cast(pa.float64())) for part in parts.flatten())
        exact = digits > 0
        logs[tiny[exact]] = np.log(digits[exact]) + LN10 * power[exact]
    return np.asarray(logs)


def format_numbers(values: Array) -> pa.Array:
    """The shortest text that keeps single precision, and null for NaN."""
    return pa.array(values.astype(np.float32), mask=np.isnan(values)).cast(pa.string())


def format_logs_alike(logs: Array) -> list[str | None]:
    """As `format_logs`, but each with an exponent, for a short column that people read."""
    return [
        text if text is None or log < _LEAST_PLAIN_LOG else np.format_float_scientific(np.float32(text), trim="-")
        for log, text in zip(logs.tolist(), format_logs(logs).to_pylist(), strict=True)
    ]


def format_logs(logs: Array) -> pa.Array:
    """exp(logs) as text, however small."""
    tiny = logs < _LEAST_PLAIN_LOG
    text = format_numbers(np.exp(np.maximum(logs, _LEAST_PLAIN_LOG)))
    if not tiny.any():
        return text
    power = np.floor(logs[tiny] / LN10 + 1e-9)
    digits = format_numbers(np.clip(np.round(10 ** (logs[tiny] / LN10 - power), 5), 1, 9.99999))
    exponent = pa.array(np.maximum(power, -1e15).astype(np.int64)).cast(pa.string())
    return pc.replace_with_mask(text, tiny, pc.binary_join_element_wise(digits, exponent, "e"))
