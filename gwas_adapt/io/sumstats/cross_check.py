"""A file's p, z, chi-square and effect over standard error say the same thing, so they check each other.

Each is turned into |z| on the first rows. The comparison is loose enough for rounding, t statistics, saddle-point
and Firth p-values, and genomic control.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.roles import Header, ReadOptions, Roles, option_for, other_p_columns
from gwas_adapt.io.sumstats.effects import role_numbers
from gwas_adapt.io.sumstats.pvalue_column import parse_log_p
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import try_numbers
from gwas_adapt.methods.pvalues import log_p_from_chisq, z_from_log_p

_LARGEST_Z = 10.0
_ENOUGH_TO_TELL, _ENOUGH_FOR_A_FIT = 30, 3
_RELATED = 0.5  # the least correlation of two columns of one analysis
_MOST_RATIO = 1.45  # between two that agree. Genomic control by a factor of 2 gives 1.41
_CLOSE = 0.04  # the median gap, when one column was computed from the other
_FAR = 0.25  # that gap is about 0.55 for unrelated null statistics
_COARSE = 0.2  # a rounding step, in units of z
_SCALE_NAMES = {"neglog10": "-log10 p", "log10": "log10 p", "ln": "ln p", "negln": "-ln p", "p": "p itself"}


@dataclass
class _Check:
    batch: Batch
    rows: Array  # those that test a variant
    header: Header
    options: ReadOptions
    findings: Findings

    def numbers(self, roles: Roles, role: str) -> Array:
        """A bad cell is left out here, so that it cannot switch the check off. The long read deals with it."""
        values = np.full(self.batch.rows, np.nan)
        with suppress(DataError):
            if role == "p":
                values = parse_log_p(self.batch, roles)
            elif role in roles.index:
                values = try_numbers(self.batch, roles.index[role])[0].astype(float)
        return np.asarray(np.where(np.isfinite(values), values, np.nan)[self.rows])

    def effect(self, roles: Roles) -> Array:
        ratio = self.numbers(roles, "odds_ratio")
        beta = self.numbers(roles, "beta")
        return np.where(np.isnan(beta), np.log(np.where(ratio > 0, ratio, np.nan)), beta)

    def sizes(self, roles: Roles) -> dict[str, Array]:
        """|z| by each source that has values. That of effect over standard error is under "se"."""
        se, chisq = self.numbers(roles, "se"), self.numbers(roles, "chisq")
        # An effect or an error rounded to the size of the error itself says too little.
        effect_step = max(_rounding_step(self.numbers(roles, role)) for role in ("beta", "odds_ratio"))
        if np.count_nonzero(se > 0) >= _ENOUGH_TO_TELL:
            se = np.where((se > effect_step) & ((se > 2 * _rounding_step(se)) | (len(np.unique(se)) == 1)), se, np.nan)
        found = {
            "p": z_from_log_p(self.numbers(roles, "p")) if "p" in roles.index else se * np.nan,
            "z": np.abs(self.numbers(roles, "z")),
            "chisq": z_from_log_p(log_p_from_chisq(np.where(chisq >= 0, chisq, np.nan), self.numbers(roles, "df"))),
            "se": np.abs(self.effect(roles)) / np.where(se > 0, se, np.nan),
        }
        return {role: size for role, size in found.items() if np.isfinite(size).any()}

    def name(self, roles: Roles, role: str) -> str:
        if role != "se":
            return repr(self.header.names[roles.index[role]])
        effect = "beta" if "beta" in roles.index else "odds_ratio"
        return f"{self.name(roles, effect)} over {self.header.names[roles.index['se']]!r}"

    def warn(self, text: str) -> None:
        self.findings.add(Code.COLUMNS_DISAGREE, f"{self.header.label}: {text}")


def cross_check(
    batch: Batch, rows: Array, header: Header, roles: Roles, options: ReadOptions, findings: Findings
) -> Roles:
    """`roles`, less the columns that the others contradict, and with the scales that they support."""
    check = _Check(batch, rows, header, options, findings)
    with np.errstate(over="ignore"):
        for step in (
            _fill_empty_p,
            _settle_effect_scale,
            _settle_p_scale,
            _drop_contradicted,
            _compare_signs,
            _note_rounding,
        ):
            roles = step(check, roles)
    return roles


def _rounding_step(values: Array) -> float:
    """The largest power of ten that all the values are multiples of, or 0."""
    values = values[~np.isnan(values)]
    steps = (10.0**-decimals for decimals in range(7) if len(values))
    return next((step for step in steps if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-6)), 0.0)


def _paired(first: Array, second: Array) -> tuple[Array, Array]:
    both = np.isfinite(first) & np.isfinite(second)
    return first[both], second[both]


def _gap(first: Array, second: Array) -> float:
    a, b = _paired(first, second)
    return float(np.median(np.abs(a - b) / np.maximum(b, 1))) if len(a) >= _ENOUGH_FOR_A_FIT else np.inf


def _correlation(first: Array, second: Array) -> float:
    """Of ranks; NaN if there is too little to tell."""
    a, b = _paired(first, second)
    if len(a) < _ENOUGH_TO_TELL or min(len(np.unique(a)), len(np.unique(b))) < 5:
        return np.nan
    return float(np.corrcoef(np.array([np.searchsorted(np.sort(side), side) for side in (a, b)], float))[0, 1])


def _disagree(first: Array, second: Array) -> bool:
    a, b = _paired(first, second)
    clear = (np.maximum(a, b) > 0.5) & (np.minimum(a, b) < _LARGEST_Z)
    if len(a) < _ENOUGH_TO_TELL or not clear.any():
        return False
    ratio = np.median(a[clear] / np.maximum(b[clear], 1e-300))
    return bool(_correlation(a, b) < _RELATED and _gap(a, b) > _FAR) or not 1 / _MOST_RATIO < ratio < _MOST_RATIO


def _fits_instead(other: Array, current: Array | None, reference: Array) -> bool:
    gap = _gap(other, reference)
    return gap < _CLOSE and (current is None or _gap(current, reference) > max(4 * gap, 2 * _CLOSE))


def _without(roles: Roles, *dropped: str) -> Roles:
    return replace(roles, index={role: index for role, index in roles.index.items() if role not in dropped})


def _renamed(roles: Roles, old: str, new: str) -> Roles:
    return replace(roles, index=_without(roles, old).index | {new: roles.index[old]})


def _fill_empty_p(check: _Check, roles: Roles) -> Roles:
    """GWAS-SSF may have both of its p columns, and fill only one."""
    if "p" not in roles.index or "p" in check.options.columns:
        return roles
    try:
        empty = np.isnan(role_numbers(check.batch, roles, "p")).all()
    except DataError:
        return roles
    filled = (
        column for column in other_p_columns(check.header, roles) if np.isfinite(check.numbers(column, "p")).any()
    )
    return next(filled, roles) if empty else roles


def _settle_effect_scale(check: _Check, roles: Roles) -> Roles:
    if ("beta" in roles.index) == ("odds_ratio" in roles.index):
        return roles
    role, other = ("beta", "odds_ratio") if "beta" in roles.index else ("odds_ratio", "beta")
    values, changed = check.numbers(roles, role), _renamed(roles, role, other)
    values = values[~np.isnan(values)]
    if len(values) < _ENOUGH_FOR_A_FIT or (role == "beta" and values.min() <= 0):
        return roles
    sizes = check.sizes(roles)
    reference = next((sizes[source] for source in ("p", "z", "chisq") if source in sizes), None)
    if reference is not None and "se" in (instead := check.sizes(changed)):
        wrong = _fits_instead(instead["se"], sizes.get("se"), reference) or (
            "se" in sizes and _disagree(sizes["se"], reference) and not _disagree(instead["se"], reference)
        )
    else:
        around_one = (
            len(values) >= _ENOUGH_TO_TELL and 0.2 < np.mean(values > 1) < 0.8 and abs(np.median(values) - 1) < 0.2
        )
        follows_p = reference is not None and _correlation(check.numbers(roles, role), reference) > _RELATED
        wrong = bool(role == "beta" and role not in check.options.columns and around_one and not follows_p)
    if not wrong:
        return roles
    holds = "odds ratios, so its logarithm is the effect" if role == "beta" else "log odds ratios, and was read as such"
    check.warn(f"{check.name(roles, role)} holds {holds}. Name it with {option_for(other)}.")
    return changed


def _readings_of_p(check: _Check, roles: Roles) -> Iterator[tuple[Array, str, Roles]]:
    """|z| under each other reading of the p column, what to say of it, and the roles that then serve."""
    try:
        raw = role_numbers(check.batch, roles, "p")[check.rows]
    except DataError:
        return
    to_log_p: dict[str, Callable[[Array], Array]] = {
        "neglog10": lambda values: -LN10 * values,
        "log10": lambda values: LN10 * values,
        "ln": lambda values: values,
        "negln": lambda values: -values,
        "p": lambda values: np.log(np.where(values > 0, values, np.nan)),
    }
    for scale, convert in to_log_p.items():
        if scale != roles.p_scale and not np.any((log_p := convert(raw)) > 1e-6):
            finding = f"fits as {_SCALE_NAMES[scale]}, and was read so. Give --p-scale {scale}"
            yield z_from_log_p(np.minimum(log_p, 0)), finding, replace(roles, p_scale=scale)
    p = np.exp(check.numbers(roles, "p"))
    one_sided = np.log(np.maximum(2 * np.minimum(p, 1 - p), 1e-300))
    finding = "is one-sided, so p was taken from the statistic. To keep it, leave that out with 'none'"
    yield z_from_log_p(one_sided), finding, _without(roles, "p", "p_exponent")


def _settle_p_scale(check: _Check, roles: Roles) -> Roles:
    if "p" not in roles.index or "p_exponent" in roles.index:
        return roles
    sizes = check.sizes(roles)
    if "p" not in sizes or any(_gap(sizes["p"], size) <= 2 * _CLOSE for role, size in sizes.items() if role != "p"):
        return roles
    for role in (source for source in ("se", "z", "chisq") if source in sizes):
        for size, finding, changed in _readings_of_p(check, roles):
            if _fits_instead(size, sizes["p"], sizes[role]):
                check.warn(f"{check.name(roles, 'p')} disagrees with {check.name(roles, role)}. It {finding}.")
                return changed
    return roles


def _drop_contradicted(check: _Check, roles: Roles) -> Roles:
    sizes = check.sizes(roles)
    conflicts = [{a, b} for a, b in combinations(sizes, 2) if _disagree(sizes[a], sizes[b])]
    if not conflicts and "p" in sizes and "z" in sizes and "se" in sizes and _gap(sizes["se"], sizes["p"]) < _CLOSE:
        # Where two agree this closely, a few rows are enough to outvote the third.
        conflicts = [{"p", "z"}] if _FAR < _gap(sizes["z"], sizes["p"]) < np.inf else []
    if not conflicts:
        return roles
    supported = {role for role in sizes if sum(role in pair for pair in conflicts) < len(sizes) - 1}
    # The source of the p-values that are tested.
    main = next(role for role in ("p", "z", "chisq", "se") if role in sizes)
    rivals = [role for role in sizes if {main, role} in conflicts]
    if rivals and main not in supported and main not in check.options.columns:
        finding = f"{check.name(roles, main)} and {check.name(roles, rivals[0])}"
        related = not _correlation(sizes[main], sizes[rivals[0]]) < _RELATED
        if main == "p" and not related:
            raise DataError(
                f"{check.header.label}: the p-values in {check.name(roles, 'p')} do not follow "
                f"{check.name(roles, rivals[0])}, so they may be of another analysis. Name the column to test with "
                "--p-col or --z-col."
            )
        if supported or main != "p":
            raise DataError(
                f"{check.header.label}: {finding} disagree. One may be a score, a variance or on another scale. "
                f"Name the column to test with {option_for(main)}, or leave it out with {option_for(main)} none."
            )
    for role in rivals:
        if role in check.options.columns and main not in check.options.columns:
            check.warn(f"{check.name(roles, role)} disagrees with {check.name(roles, main)}. Check both.")
            continue
        cause = {"z": "a score and not a z", "chisq": "on more degrees of freedom", "se": "on different scales"}[role]
        if role != "chisq" or main not in supported:
            check.warn(
                f"{check.name(roles, role)} disagrees with {check.name(roles, main)}, so its size was not used. It may "
                f"be {cause}, or of another analysis. Give {option_for(role)} none."
            )
        has_other_sign = "beta" in roles.index or "odds_ratio" in roles.index
        roles = _renamed(roles, "z", "sign") if role == "z" and not has_other_sign else _without(roles, role)
    return roles


def _compare_signs(check: _Check, roles: Roles) -> Roles:
    z, effect = _paired(check.numbers(roles, "z"), check.effect(roles))
    clear = (np.abs(z) > 0.5) & (effect != 0)
    if np.count_nonzero(clear) < _ENOUGH_FOR_A_FIT or np.mean(z[clear] * effect[clear] < 0) < 0.2:
        return roles
    if z.min() >= 0:
        return (
            _without(roles, "z")
            if "p" in roles.index or "se" in roles.index
            else replace(roles, sign_doubt="Its z has no sign.")
        )
    name = check.name(roles, "beta" if "beta" in roles.index else "odds_ratio")
    if "z" in check.options.columns:
        return _without(roles, "beta", "odds_ratio", "se")
    doubt = f"{check.name(roles, 'z')} and {name} differ in sign. Name the right one with --z-col or --beta-col."
    check.warn(doubt)
    return replace(roles, sign_doubt=doubt)


def _note_rounding(check: _Check, roles: Roles) -> Roles:
    """An odds ratio of 1.01 over an error of 0.004 says little of z, and p says it well."""
    if "p" not in roles.index or len(check.rows) < _ENOUGH_TO_TELL:
        return roles
    if "z" in roles.index:
        return replace(roles, rounded_effects=_rounding_step(check.numbers(roles, "z")) > _COARSE)
    step = max(_rounding_step(check.numbers(roles, role)) for role in ("beta", "odds_ratio"))
    se = check.numbers(roles, "se")
    se = se[se >= 0]
    if len(se) == 0:
        return replace(roles, rounded_effects=bool(np.mean(check.effect(roles) == 0) > _COARSE / 4))
    if len(np.unique(se)) > 1:
        step = max(step, 2 * _rounding_step(se))
    return replace(roles, rounded_effects=bool(step > _COARSE * np.quantile(se, 0.25)))
