"""More discoveries from GWAS summary statistics, at an error rate that holds under LD.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gwas_adapt._version import __version__ as __version__
from gwas_adapt.errors import DataError, GwasAdaptError, OptionError

if TYPE_CHECKING:
    from gwas_adapt.io.sumstats.frame import read_sumstats
    from gwas_adapt.methods.boost import BoostResult, boost
    from gwas_adapt.methods.camt_fdr import CamtFdrResult, camt_fdr
    from gwas_adapt.methods.camt_fwer import CamtFwerResult, camt_fwer
    from gwas_adapt.methods.clump import ClumpResult, clump
    from gwas_adapt.methods.ld_regression import LdRegressionResult, ld_regression
    from gwas_adapt.methods.ld_score import ld_score
    from gwas_adapt.methods.locfdr_n import LocfdrNResult, locfdr_n

__all__ = [
    "BoostResult",
    "CamtFdrResult",
    "CamtFwerResult",
    "ClumpResult",
    "DataError",
    "GwasAdaptError",
    "LdRegressionResult",
    "LocfdrNResult",
    "OptionError",
    "boost",
    "camt_fdr",
    "camt_fwer",
    "clump",
    "ld_regression",
    "ld_score",
    "locfdr_n",
    "read_sumstats",
]

_NAMES_BY_MODULE = {
    "io.sumstats.frame": ("read_sumstats",),
    "methods.boost": ("boost", "BoostResult"),
    "methods.camt_fdr": ("camt_fdr", "CamtFdrResult"),
    "methods.camt_fwer": ("camt_fwer", "CamtFwerResult"),
    "methods.clump": ("clump", "ClumpResult"),
    "methods.ld_regression": ("ld_regression", "LdRegressionResult"),
    "methods.ld_score": ("ld_score",),
    "methods.locfdr_n": ("locfdr_n", "LocfdrNResult"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `gwas-adapt --help` does not wait for NumPy.
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"gwas_adapt.{module}"), name)
        raise AttributeError(f"module 'gwas_adapt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
