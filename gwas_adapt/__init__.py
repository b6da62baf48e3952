"""More discoveries from GWAS summary statistics, at an error rate that holds under LD.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gwas_adapt._version import __version__ as __version__
from gwas_adapt.errors import DataError, GwasAdaptError, OptionError

if TYPE_CHECKING:
    from gwas_adapt.coloc.python import ColocResult, coloc
    from gwas_adapt.correlate.python import CorrelateResult, correlate
    from gwas_adapt.discover.python import DiscoverResult, discover
    from gwas_adapt.finemap.python import FinemapResult, finemap
    from gwas_adapt.io.sumstats.frame import read_sumstats
    from gwas_adapt.methods.boost.method import BoostResult, boost
    from gwas_adapt.methods.camt.fdr import CamtFdrResult, camt_fdr
    from gwas_adapt.methods.camt.fwer import CamtFwerResult, camt_fwer
    from gwas_adapt.methods.ld_regression import LdRegressionResult, ld_regression
    from gwas_adapt.methods.ld_score import ld_score
    from gwas_adapt.methods.locfdr.method import locfdr_n
    from gwas_adapt.methods.locfdr.result import LocfdrNResult
    from gwas_adapt.methods.loci.clump import ClumpResult, clump

__all__ = [
    "BoostResult",
    "CamtFdrResult",
    "CamtFwerResult",
    "ClumpResult",
    "ColocResult",
    "CorrelateResult",
    "DataError",
    "DiscoverResult",
    "FinemapResult",
    "GwasAdaptError",
    "LdRegressionResult",
    "LocfdrNResult",
    "OptionError",
    "boost",
    "camt_fdr",
    "camt_fwer",
    "clump",
    "coloc",
    "correlate",
    "discover",
    "finemap",
    "ld_regression",
    "ld_score",
    "locfdr_n",
    "read_sumstats",
]

_NAMES_BY_MODULE = {
    "coloc.python": ("coloc", "ColocResult"),
    "correlate.python": ("correlate", "CorrelateResult"),
    "discover.python": ("discover", "DiscoverResult"),
    "finemap.python": ("finemap", "FinemapResult"),
    "io.sumstats.frame": ("read_sumstats",),
    "methods.boost.method": ("boost", "BoostResult"),
    "methods.camt.fdr": ("camt_fdr", "CamtFdrResult"),
    "methods.camt.fwer": ("camt_fwer", "CamtFwerResult"),
    "methods.loci.clump": ("clump", "ClumpResult"),
    "methods.ld_regression": ("ld_regression", "LdRegressionResult"),
    "methods.ld_score": ("ld_score",),
    "methods.locfdr.method": ("locfdr_n", "LocfdrNResult"),
}

if not TYPE_CHECKING:
    # Python binds a subpackage to its name when it first loads it, which would hide the function of that name.
    for _name in ("coloc", "correlate", "discover", "finemap"):
        import_module(f"gwas_adapt.{_name}")
        del globals()[_name]

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `gwas-adapt --help` does not wait for NumPy.
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"gwas_adapt.{module}"), name)
        raise AttributeError(f"module 'gwas_adapt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
