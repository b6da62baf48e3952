"""Which column plays which role, decided from the header and the user's options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import product

from gwas_adapt.errors import DataError
from gwas_adapt.io import columns
from gwas_adapt.io.columns import plain
from gwas_adapt.io.dialects import DIALECTS, GENERIC, Dialect
from gwas_adapt.io.tables.layout import is_number
from gwas_adapt.io.tables.table import Table

KEY_ROLES = (
    "id",
    "chrom",
    "pos",
    "effect_allele",
    "other_allele",
    "ref",
    "alt",
    "provisional_ref",
    "locus",
    "allele_list",
    "full_id",
)
# The roles whose column the user can name.
_NAMED_STATISTICS = ("p", "z", "chisq", "beta", "odds_ratio", "se", "freq", "n", "cases", "controls", "info")
NAMED_ROLES = (*KEY_ROLES[:5], *_NAMED_STATISTICS, "trait")
NO_COLUMN = "none"
_NUMBERED_ALLELES = frozenset("1234")
_P_SOURCES = frozenset(("p", "z", "chisq"))


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> name, or NO_COLUMN
    p_scale: str | None = None
    trait: str | None = None
    test: str | None = None
    sample_size: int | None = None  # these two are for a file that does not say
    cases: int | None = None


@dataclass(frozen=True)
class Roles:
    dialect: Dialect
    index: dict[str, int]  # role -> column number
    p_scale: str = "p"
    p_guessed: bool = False  # from a word in its name
    sign_doubt: str | None = None  # why the direction of the effects cannot be trusted, and the fix
    position_shift: int = 0  # 1 for a file that counts from 0
    rounded_effects: bool = False  # too coarse to give z, which then takes its size from p


def list_names(names: Sequence[str], most: int = 30) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


class Header:
    def __init__(self, label: str, names: Sequence[str], free: Sequence[int] = ()) -> None:
        """The names of the `free` columns mean nothing."""
        self.label, self.names = label, list(names)
        as_typed = [plain(name) for name in names]
        self.plain = [typed if (known := columns.standard(typed)) in as_typed else known for typed in as_typed]
        for index in free:
            self.plain[index] = f"trait {index}"
        fits = (dialect for dialect in DIALECTS if any(all(map(self._like, names)) for names in dialect.signatures))
        self.dialect = next(fits, GENERIC)

    def _like(self, pattern: str) -> list[int]:
        if "*" not in pattern:
            return [index for index, name in enumerate(self.plain) if name == pattern]
        return [index for index, name in enumerate(self.plain) if fnmatchcase(name, pattern)]

    def _spelt_out(self, patterns: Sequence[str]) -> list[str]:
        """A pattern that fits several columns, as of several traits, stands for none of them."""
        found = ((pattern, self._like(pattern)) for pattern in patterns)
        return [self.plain[fits[0]] for pattern, fits in found if len(fits) == 1 or (fits and "*" not in pattern)]

    def find(self, name: str) -> int | None:
        """The column that the user means by `name`: as typed, or else in any case and punctuation."""
        exact = [index for index, typed in enumerate(self.names) if typed == name]
        return self._only(exact) if exact else self.first([plain(name), columns.standard(name)] if plain(name) else [])

    def require(self, name: str, option: str) -> int:
        if (index := self.find(name)) is None:
            raise DataError(f"{self.label} has no column {name!r} for {option}. It has {list_names(self.names)}.")
        return index

    def first(self, wanted: Sequence[str]) -> int | None:
        present = next((name for name in wanted if name in self.plain), None)
        return (
            None
            if present is None
            else self._only([i for i, plain_name in enumerate(self.plain) if plain_name == present])
        )

    def _only(self, indices: list[int]) -> int:
        if len(indices) > 1:
            raise DataError(
                f"{self.label}: columns {indices[0] + 1} and {indices[1] + 1} are both called "
                f"{self.names[indices[0]]!r}. Rename one of them."
            )
        return indices[0]

    def by_name(self, role: str) -> int | None:
        if role in columns.MEASURE_NAMES:
            names = [*self._spelt_out(self.dialect.roles.get(role, ())), *columns.MEASURE_NAMES[role]]
            usable = (name for name in names if name in self.plain and name not in self.dialect.misleading)
            if (name := next(usable, None)) is None:
                return None
            return self.first([name]) if role in ("freq", "n") else self.plain.index(name)
        found = self.first(self._spelt_out(self.dialect.roles.get(role, columns.ROLE_NAMES.get(role, ()))))
        if found is None and (pattern := columns.ROLE_PATTERNS.get(role)):
            matches = [index for index, name in enumerate(self.plain) if pattern.fullmatch(name)]
            return matches[0] if len(matches) == 1 else None
        return found

    def alleles(self) -> dict[str, int | None]:
        """A name that says it is the effect allele outranks the layout's, as when a user has added that column."""
        stated = [pair for pair in columns.ALLELE_PAIRS if pair[0] in columns.STATED_EFFECT_ALLELES]
        by_layout = list(product(*(self.dialect.roles.get(role, ()) for role in ("effect_allele", "other_allele"))))
        is_by_alt = by_layout[:1] == [("alt", "ref")]
        pairs = [*by_layout, *stated] if self.dialect.is_catalog else [*stated, *by_layout * (not is_by_alt)]
        for effect, other in (*pairs, *columns.ALLELE_PAIRS):
            if effect in self.plain and other in self.plain:
                return {"effect_allele": self.first([effect]), "other_allele": self.first([other])}
        # With one allele named, as in PLINK, the other is whichever of REF and ALT it is not.
        own = [name for name in self.dialect.roles.get("effect_allele", ()) if name != "alt"]
        lone = self.first([*own, *(effect for effect, _ in columns.ALLELE_PAIRS)])
        if lone is not None:
            return {"effect_allele": lone}
        return {"effect_allele": self.by_name("alt"), "other_allele": self.by_name("ref")}


def header_of(table: Table) -> Header:
    """A table's header. Columns called a1, a2 and so on are not alleles if they hold measurements."""
    header = Header(table.label, table.names, table.free_columns)
    for index, name in enumerate(header.plain):
        if any(name in pair for pair in columns.ALLELE_PAIRS):
            cells = set(table.first_cells(index))
            if any(map(is_number, cells - _NUMBERED_ALLELES)) and not cells & set("ACGTacgt"):
                header.plain[index] = f"{name}_value"
    return header


def option_for(role: str) -> str:
    return "--or-col" if role == "odds_ratio" else f"--{role.replace('_', '-')}-col"


def with_earlier_choices(options: ReadOptions, header: Header, earlier: Sequence[ReadOptions]) -> ReadOptions:
    """A result is read as the runs that made it read it, the latest first, unless the user says otherwise."""
    for old in reversed(earlier):
        has_p = bool(_P_SOURCES & options.columns.keys() or options.p_scale)
        kept = {
            role: name
            for role, name in old.columns.items()
            if header.find(name) is not None and not (has_p and role in _P_SOURCES)
        }
        scale = options.p_scale if has_p or header.dialect.name == "GWAS-VCF" else old.p_scale
        test = options.test or (old.test if "test" in header.plain else None)
        options = replace(options, columns=kept | dict(options.columns), p_scale=scale, test=test)
        options = replace(options, sample_size=options.sample_size or old.sample_size, cases=options.cases or old.cases)
    return options


def _assign(header: Header, roles: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    found = header.alleles()
    found |= {role: header.by_name(role) for role in roles if role not in chosen and not role.endswith("_allele")}
    for role, name in chosen.items():
        declined = name == NO_COLUMN and name not in header.names
        found[role] = None if declined else header.require(name, option_for(role))
    if found.get("effect_allele") == found.get("other_allele") is not None:
        # The user named the usual other allele as the effect allele, or the reverse: swap them.
        given, left = "effect_allele", "other_allele"
        given, left = (given, left) if given in chosen else (left, given)
        found[left] = header.alleles().get(given)
    return {role: index for role, index in found.items() if index is not None}


def key_roles(header: Header, options: ReadOptions) -> Roles:
    """The keys of an annotation table. The user's names for the statistics' keys count here too."""
    chosen = {
        role: name
        for role, name in options.columns.items()
        if role in KEY_ROLES and name != NO_COLUMN and header.find(name) is not None
    }
    return Roles(header.dialect, _assign(header, KEY_ROLES, chosen))


def statistic_roles(header: Header, options: ReadOptions) -> Roles:
    roles = _roles_by_name(header, options)
    index = dict(roles.index)
    if "freq" in index and "freq" not in options.columns and not _is_of_the_effect_allele(header, index):
        index.setdefault("maf", index.pop("freq"))
    if "freq" in options.columns or "freq" in index:
        index.pop("count", None)
    if options.trait and "trait" not in index and (column := header.first(columns.MAYBE_TRAITS)) is not None:
        index["trait"] = column
    return replace(roles, index=index)


def _is_of_the_effect_allele(header: Header, index: Mapping[str, int]) -> bool:
    """A frequency goes with the layout's effect allele, or with ALT, and the file's may be another."""
    name, effect = header.plain[index["freq"]], index.get("effect_allele")
    if name in columns.FREQUENCY_OF_ALT and "alt" in index and name not in header.dialect.roles.get("freq", ()):
        return effect == index["alt"]
    usual = header.alleles().get("effect_allele")
    return usual is None or usual == effect or name.startswith(("eaf", "effect"))


def _roles_by_name(header: Header, options: ReadOptions) -> Roles:
    chosen = options.columns
    index = _assign(header, [role for role in (*columns.ROLE_NAMES, *columns.MEASURE_NAMES) if role != "cm"], chosen)
    if "beta" in chosen or "odds_ratio" in chosen:
        for role in {"z", "beta", "odds_ratio"} - chosen.keys():
            index.pop(role, None)
    guessed = False
    if "p" not in chosen and not {"z", "chisq"} & chosen.keys() & index.keys():
        p, guessed = _choose_p(header)
        index |= {} if p is None else {"p": p}
    elif "p" not in index and "chisq" in chosen and "z" not in chosen:
        index.pop("z", None)
    if "p" not in index:
        index.pop("p_exponent", None)
        if not ({"z", "chisq"} & index.keys() or ("se" in index and {"beta", "odds_ratio"} & index.keys())):
            raise DataError(
                f"{header.label} has no p-value, z-score, or effect with standard error among "
                f"{list_names(header.names)}. Name one with --p-col, --z-col, or --beta-col and --se-col."
            )
        return Roles(header.dialect, index)
    name = header.plain[index["p"]]
    usual_p = header.dialect.roles.get("p", ())
    if name not in usual_p:
        index.pop("p_exponent", None)
    for role, marks in columns.COMPANION_WORDS.items():
        companions = [found for mark in marks if (found := _companion(header, name, mark)) is not None]
        is_settled = role in chosen or (role in columns.MEASURE_NAMES and role in index)
        # With the layout's own p, its own columns come first: GENESIS's Score.SE is not its effect's.
        is_settled |= role in index and role in header.dialect.roles and name in usual_p
        if companions and not is_settled and header.plain[companions[0]] not in header.dialect.misleading:
            index[role] = companions[0]
    return Roles(header.dialect, index, options.p_scale or _scale_of(name, header.dialect), guessed)


def _scale_of(name: str, dialect: Dialect) -> str:
    logged = any(columns.LOG_WORD.fullmatch(word) for word in name.split("_"))
    return dialect.p_scale.get(name) or columns.P_NAMES.get(name) or ("neglog10" if logged else "p")


def other_p_columns(header: Header, roles: Roles) -> list[Roles]:
    """`roles` with each other column that is plainly named as a p-value."""
    others = [i for i, name in enumerate(header.plain) if name in columns.P_NAMES and i != roles.index.get("p")]
    return [
        replace(roles, index=roles.index | {"p": i}, p_scale=_scale_of(header.plain[i], header.dialect)) for i in others
    ]


def _choose_p(header: Header) -> tuple[int | None, bool]:
    if (standard := header.first(header.dialect.roles.get("p", ()))) is not None:
        return standard, False
    scales = columns.P_NAMES | header.dialect.p_scale
    named = [index for index, name in enumerate(header.plain) if name in scales]
    # A p-value beside its own logarithm is no competition.
    candidates = [index for index in named if scales[header.plain[index]] == "p"] or named
    candidates = candidates or [index for index, name in enumerate(header.plain) if _may_be_p(name)]
    if len(candidates) > 1:
        header.find(header.names[candidates[0]])  # two columns of one name need another fix
        raise DataError(
            f"{header.label}: several columns could be the p-value: "
            f"{list_names([header.names[index] for index in candidates])}. Choose one with --p-col."
        )
    return (candidates[0], not named) if candidates else (None, False)


def _may_be_p(name: str) -> bool:
    words = name.split("_")
    excluded = columns.is_result(name) or columns.NOT_P_WORDS & set(words)
    return not excluded and any(columns.P_WORD.fullmatch(word) for word in words)


def _companion(header: Header, p_name: str, mark: str) -> int | None:
    """The column named like the p-value's, but for the words of `mark`: beta_EUR for neglog10_pval_EUR."""
    p_words = set(p_name.split("_"))
    marks = set(mark.split())
    shared = {
        index: len(rest)
        for index, name in enumerate(header.plain)
        if marks <= (words := set(name.split("_"))) and (rest := words - marks - {"1"}) and rest < p_words
    }
    return max(shared, key=shared.__getitem__, default=None)
