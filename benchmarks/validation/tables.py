"""From each part's rows to its tables."""

import re
from collections.abc import Callable, Sequence

from benchmarks.validation.monte_carlo import ALPHA, Row

Cell = Callable[[Row], str]
Table = list[list[str]]  # the header, then the rows


def estimate(metric: str, digits: int = 3, scale: float = 1) -> Cell:
    def text(row: Row) -> str:
        if metric not in row:
            return ""
        mean, low, high = (f"{scale * value:.{digits}f}" for value in row[metric])
        return f"{mean} [{low}, {high}]"

    return text


def rate(metric: str) -> Cell:
    """In bold where the whole interval is above the level."""
    return lambda row: f"**{estimate(metric)(row)}**" if row[metric][1] > ALPHA else estimate(metric)(row)


def own_rate(row: Row) -> str:
    """The error rate that the row's procedure claims."""
    return rate("fwer" if re.search("fwer|holm|boost", row["procedure"], re.IGNORECASE) else "fdr")(row)


def mean(metric: str, digits: int = 0) -> Cell:
    return lambda row: f"{row[metric][0]:,.{digits}f}" if metric in row else ""


def gain(metric: str) -> Cell:
    """The count, and its ratio to the baseline's."""

    def text(row: Row) -> str:
        ratio = row.get(f"{metric}_ratio", [1, 1, 1])
        return mean(metric)(row) + ("" if ratio[1] == ratio[2] else f": {estimate(f'{metric}_ratio', 2)(row)}")

    return text


def long(rows: list[Row], labels: Sequence[str], columns: dict[str, Cell]) -> Table:
    body = [[*(str(row[label]) for label in labels), *(cell(row) for cell in columns.values())] for row in rows]
    return [[*labels, *columns], *body]


def wide(
    rows: list[Row], labels: Sequence[str], cell: Cell, procedures: Sequence[str] = (), by: str = "procedure"
) -> Table:
    """A column for each procedure, or for each value of another label."""
    procedures = procedures or list(dict.fromkeys(row[by] for row in rows))
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        cells.setdefault(tuple(row[label] for label in labels), {})[row[by]] = cell(row)
    return [
        [*labels, *procedures],
        *([*key, *(by_procedure.get(p, "") for p in procedures)] for key, by_procedure in cells.items()),
    ]


def _with_signal(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get("trait", row.get("set-up")) not in ("no signal", "complete null")]


def _as_they_are(rows: list[Row]) -> dict[str, Table]:
    return {"": long(rows, list(rows[0]), {})}


def _camt_paper(metric: str) -> Callable[[list[Row]], dict[str, Table]]:
    return lambda rows: {
        "": wide(rows, ("set-up",), rate(metric)),
        "found": wide(_with_signal(rows), ("set-up",), estimate("true", 0)),
    }


def _boost_fdr(rows: list[Row]) -> dict[str, Table]:
    by_k = [row | {"procedure": f"k = {row['k']}"} for row in rows]
    return {"": wide(by_k, ("signals",), lambda row: f"{mean('simulated', 4)(row)} ({row['paper']})")}


def _small_panels(rows: list[Row]) -> dict[str, Table]:
    def found(row: Row) -> str:
        return f"{estimate('true', 0)(row)}; {estimate('loci', 1)(row)}"

    cell, boost = ("genome", "trait", "panel"), ("boost", "boost, k = 10")
    locfdr = ("locfdr-n", "locfdr-n as published", "locfdr-n, N = 0", "BH on the same variants")
    return {
        "locfdr": wide(rows, cell, own_rate, locfdr),
        "locfdr-found": wide(_with_signal(rows), cell, found, (locfdr[0], *locfdr[2:])),
        "boost": wide(rows, cell, own_rate, boost),
        "boost-found": wide(_with_signal(rows), cell, found, boost),
    }


_FOUND = {"true variants": gain("true"), "true loci": gain("loci")}
_RATES = {"FDR of variants": rate("fdr"), "of loci": rate("locus_fdr")}


# For each part, its tables by the suffix of their names.
def _discover(rows: list[Row]) -> dict[str, Table]:
    for row in rows:
        row["reference"] = "yes" if row["procedure"] == "reference" else "no"
    levels = {
        "false among new loci": rate("false_share"),
        "runs with a locus of tier fdr": mean("any_fdr", 2),
        "true conventional loci": mean("conventional"),
        "true new loci": estimate("true_new", 1),
    }
    effects = {"as seen": estimate("seen_ratio", 2), "shrunk": estimate("shrunk_ratio", 2)}
    return {
        "": long(rows, ("trait", "reference", "runs"), levels),
        "effects": long(_with_signal(rows), ("trait", "reference"), effects),
    }


def _statuses(rows: list[Row]) -> dict[str, Table]:
    columns = {
        "`holds`": mean("holds", 2),
        "refused": mean("refused", 2),
        "false among new loci, under `holds`": rate("false_share"),
    }
    return {"": long(rows, ("fault", "strength"), columns)}


def _split_height(rows: list[Row]) -> dict[str, Table]:
    for row in rows:
        row["reference"] = "yes" if row["procedure"] == "reference" else "no"
    labels = "information", "reference"
    found = {"conventional loci": mean("conventional"), "new loci": mean("new"), "same sign": mean("agree", 3)}
    found |= {f"{tier} replicate": mean(f"{tier}_rate", 2) for tier in ("conventional", "fwer", "fdr")}
    effects = {
        "as seen": estimate("seen_ratio", 2),
        "shrunk": estimate("shrunk_ratio", 2),
        "replications over the forecast": estimate("forecast_ratio", 2),
    }
    return {"": long(rows, labels, found), "effects": long(rows, labels, effects)}


_SETS = {
    "unflagged sets": mean("sets"),
    "that hold a causal variant": estimate("right"),
    "mean size": mean("size", 1),
    "causal variants in them": estimate("held", 2),
    "flagged sets": mean("doubtful"),
}


def _finemap(rows: list[Row]) -> dict[str, Table]:
    by_pip = [row for row in rows if "PIP" in row]
    return {
        "": long([row for row in rows if "PIP" not in row], ("top z", "N"), _SETS),
        "calibration": long(by_pip, ("PIP", "variants", "mean PIP"), {"share that is causal": estimate("causal")}),
    }


def _coloc(rows: list[Row]) -> dict[str, Table]:
    columns = {"of them, with one cause": estimate("right", 2), "of all with one cause": estimate("found", 2)}
    return {
        "": long([row for row in rows if "H4" not in row], ("studies", "pairs", "with H4 over 0.8"), columns),
        "calibration": long(
            [row for row in rows if "H4" in row], ("H4", "pairs", "mean H4"), {"share with one cause": estimate("one")}
        ),
    }


def _named(rows: list[Row], label: str) -> list[Row]:
    return [row | {label: row["procedure"]} for row in rows]


TABLES: dict[str, Callable[[list[Row]], dict[str, Table]]] = {
    "discover": _discover,
    "finemap": _finemap,
    "coloc": _coloc,
    "finemap-files": lambda rows: {
        "": long(rows, ("fault",), _SETS | {"causal, of PIPs over 0.95": estimate("top_right", 2)})
    },
    "finemap-prior": lambda rows: {
        "": long(_named(rows, "prior"), ("prior",), {"causal variants at PIP over 0.5": gain("sure")} | _SETS)
    },
    "library": lambda rows: {
        "": long(
            rows,
            ("library",),
            {
                "true new loci, and times those without": gain("true"),
                "false among new loci": rate("fdr"),
                "false in tier `fwer`": mean("false_fwer", 2),
                "null variants with a weighted p under 0.001, times those without": estimate("tail", 2),
            },
        )
    },
    "correlate": lambda rows: {
        "": long(
            _named(rows, "truth"),
            ("truth",),
            {
                "mean estimate": estimate("estimate"),
                "mean SE": mean("error", 3),
                "95% intervals that hold it": estimate("holds", 2),
            },
        )
    },
    "ancestry-sets": lambda rows: {"": long(_named(rows, "reference"), ("top z", "reference"), _SETS)},
    "ancestry-loci": lambda rows: {
        "": long(
            rows,
            ("true share", "share read"),
            {
                "intercept": estimate("intercept"),
                "false among new loci": rate("fdr"),
                "true new loci": mean("true"),
                "`holds`": mean("holds", 2),
                "FWER at 0.05": rate("null_fwer"),
            },
        )
    },
    "gather": _as_they_are,
    "statuses": _statuses,
    "replication-by-tier": _split_height,
    "fwer-level": lambda rows: {
        "": long(
            _named(rows, "weights"),
            ("study", "variants", "weights"),
            {
                "theta": mean("theta", 2),
                "FWER": rate("fwer"),
                "Bonferroni's": mean("bonferroni", 3),
                "warned": mean("warned", 2),
            },
        )
    },
    "fwer-power": lambda rows: {
        "": wide(rows, ("procedure",), gain("loci"), by="trait"),
        "errors": wide(rows, ("procedure",), estimate("fwer"), by="trait"),
    },
    "fdr": lambda rows: {
        "": long(_with_signal(rows), ("trait", "procedure"), _RATES | {"true loci": gain("loci")}),
        "variants": long(_with_signal(rows), ("trait", "procedure"), {"true variants": gain("true")}),
        "null": wide([row for row in rows if row["trait"] == "no signal"], ("trait",), estimate("fwer", 2)),
    },
    "locfdr": lambda rows: {
        "": long(
            [r for r in rows if r["procedure"] != "BH"],
            ("trait", "flaw", "variants", "procedure"),
            {"FDR": rate("fdr")} | _FOUND,
        )
    },
    "related-level": lambda rows: {"": wide(rows, ("overlap", "related trait"), estimate("fwer", 2))},
    "related-power": lambda rows: {"": long(rows, ("procedure",), {"FDR of variants": rate("fdr")} | _FOUND)},
    "unrelated": lambda rows: {"": long(rows, ("procedure",), _FOUND)},
    "guard": lambda rows: {
        "": wide(rows, ("trait",), lambda row: f"{row['caught'][0] * row['runs']:.0f} of {row['runs']}")
    },
    "first-run": lambda rows: {
        "": long(
            rows,
            ("case", "true variance"),
            {
                "variance used": mean("variance", 3),
                "false among new loci": rate("fdr"),
                "true new loci": mean("true"),
                "new loci at the true variance": mean("if_known"),
            },
        )
    },
    "later-height": _as_they_are,
    "measured-null": lambda rows: {
        "": long(
            rows,
            ("confounding", "procedure"),
            {
                "null variance used": mean("variance", 3),
                "false among new loci": rate("fdr"),
                "true new loci": gain("true"),
                "false by p < 5e-8": mean("false_conventional", 1),
                "false in the weighted list": mean("false_weighted", 1),
                "`holds`": mean("holds", 2),
            },
        )
    },
    "replication": lambda rows: {
        "": long(rows, ("procedure",), {"loci": gain("loci"), "signs agree": estimate("agree")})
    },
    "in-sample": lambda rows: {"": wide(rows, ("genome",), rate("fwer"))},
    "small-panels": _small_panels,
    "conditional": lambda rows: {
        "": long(
            rows,
            ("panel", "causal variants", "procedure"),
            {"not causal": rate("mfdr"), "causal found": estimate("true", 1)},
        )
    },
    "fdr-paper": _camt_paper("fdr"),
    "fdr-figure-5": lambda rows: {
        "": wide(rows, ("level",), lambda row: f"{estimate('fdr')(row)}; {mean('true', 1)(row)}")
    },
    "fdr-theorem": lambda rows: {
        "": long(
            _named(rows, "given pi0"),
            ("given pi0", "runs"),
            {"FDR": rate("fdr"), "true discoveries": mean("true", 1), "`holds`": mean("holds", 3)},
        )
    },
    "fwer-paper": _camt_paper("fwer"),
    "locfdr-table-1": lambda rows: {
        "": long(
            rows,
            ("correlation", "procedure", "cut-off", "paper's cut-off"),
            {"mFDR": rate("mfdr"), "true discoveries": estimate("true", 1), "paper's": lambda row: row["paper's true"]},
        )
    },
    "locfdr-table-2": lambda rows: {
        "": wide(rows, ("set-up",), lambda row: "{} ({})".format(estimate("true", 0)(row), row["paper's true"])),
        "error": wide(rows, ("set-up",), rate("mfdr")),
    },
    "boost-table-1": lambda rows: {"": long(rows, ("site level", "tests", "k", "exact", "paper"), {})},
    "boost-table-2": _boost_fdr,
    "boost-table-3": _boost_fdr,
    "real-loci": _as_they_are,
    "real-signals": _as_they_are,
    "real-peers": _as_they_are,
    "real-omics": _as_they_are,
}
