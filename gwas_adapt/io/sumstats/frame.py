"""Summary statistics as a pandas data frame."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import or_missing
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.roles import NAMED_ROLES, ReadOptions
from gwas_adapt.io.sumstats import read
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.signed import z_if_signed
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.numbers import blank_to_null, try_numbers
from gwas_adapt.limits import P_SCALES
from gwas_adapt.methods.inputs import check_choice
from gwas_adapt.run.parallel import thread_budget

if TYPE_CHECKING:
    import pandas as pd


def read_sumstats(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    p_scale: str | None = None,
    trait: str | None = None,
    test: str | None = None,
    keep: Sequence[str] = (),
    threads: int | None = None,
) -> "pd.DataFrame":
    """Read any file that the commands read, with the same checks. Their warnings become Python warnings.

    The frame has a row for each of the file's, and the columns chrom, pos, id, effect_allele, other_allele, p, log_p
    (natural, and exact however small p is), z, beta, se, freq and n. What the file lacks is missing, and so is the p
    of a row that tests no variant. An odds ratio becomes its logarithm.

    `columns` names a column where the header does not tell, as in {"p": "P_LINREG"}: its keys are those above, chisq
    and odds_ratio. `p_scale`, `trait` and `test` are as on the command line. `keep` lists further columns to return.
    """
    import pandas as pd

    if p_scale is not None:
        check_choice("p_scale", p_scale, P_SCALES)
    found = Findings()
    with thread_budget(threads):
        file = open_sumstats(os.fspath(path), ReadOptions(named_roles(columns), p_scale, trait, test), found)
        kept = {name: file.header.require(name, "keep") for name in ([keep] if isinstance(keep, str) else keep)}
        sumstats = read.read_sumstats(file, found, [*file.roles.index.values(), *kept.values()])
        table = _standard_columns(sumstats)
        if clashing := kept.keys() & table.keys():
            raise OptionError(f"keep has {', '.join(sorted(clashing))}, which the frame has already. Leave that out.")
        table |= {name: as_it_is(sumstats, index) for name, index in kept.items()}
    for text in found.warnings:
        warnings.warn(text, stacklevel=2)
    return pd.DataFrame(table)


def _standard_columns(sumstats: Sumstats) -> dict[str, object]:
    import pandas as pd

    variants = sumstats.variants
    measures = sumstats.measures.in_double()
    numbers = {
        "z": z_if_signed(measures),
        "beta": None if sumstats.file.roles.sign_doubt else measures.beta,
        "se": measures.se,
        "freq": measures.freq,
        "n": measures.n,
    }
    codes, which = np.unique(variants.chrom, return_inverse=True)
    return {
        "chrom": np.array([chromosome_name(code) if code else None for code in codes.tolist()], object)[which],
        "pos": variants.pos if variants.pos.all() else pd.arrays.IntegerArray(variants.pos.copy(), variants.pos == 0),
        **{role: sumstats.names(role).to_pandas() for role in ("id", "effect_allele", "other_allele")},
        "p": np.exp(sumstats.log_p),
        "log_p": sumstats.log_p,
        **{name: or_missing(values, len(sumstats)) for name, values in numbers.items()},
    }


def as_it_is(sumstats: Sumstats, column: int) -> object:
    """Numbers if every cell is one, and otherwise text."""
    parts = list(sumstats.map(lambda batch, _: try_numbers(batch, column)))
    if all(wrong is None for _, wrong in parts):
        return np.concatenate([values for values, _ in parts])
    return pa.chunked_array(list(sumstats.map(lambda batch, _: blank_to_null(batch.text(column))))).to_pandas()


def named_roles(columns: Mapping[str, str] | None) -> dict[str, str]:
    if unknown := set(columns or ()) - set(NAMED_ROLES):
        raise OptionError(f"columns has {', '.join(sorted(unknown))}: its keys are {', '.join(NAMED_ROLES)}.")
    return dict(columns or {})
