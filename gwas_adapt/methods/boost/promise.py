"""What boost promises."""

from gwas_adapt.findings import Check
from gwas_adapt.methods.guarantees import VALID_P, Guarantee, promise, resting_on


def boost_promise(run_level: float, base: str, alpha: float, ld_aware: bool) -> Guarantee:
    """`base` is bh, none or given."""
    statement = (
        f"With no signal anywhere, the chance of any rejected run is at most {run_level:.3g} (FWER in the weak "
        "sense). A run marks a region: the variants at its ends may be null."
    )
    if base == "bh":
        statement += f" BH takes the rest of {alpha:g}, so with no signal the union's rate is at most {alpha:g}."
    elif base == "given":
        statement += " The base decisions keep their own level, and the two levels add."
    dependence = "null p-values are independent"
    if ld_aware:
        dependence = "the p-values are two-sided and the panel's LD matches the study's"
    promised = promise("weak FWER", run_level, ld_aware, statement, VALID_P, dependence)
    return resting_on(promised, Check.PANEL if ld_aware else Check.INDEPENDENCE)
