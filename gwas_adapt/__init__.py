"""More discoveries from GWAS summary statistics, at an error rate that holds under LD.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gwas_adapt._version import __version__ as __version__
from gwas_adapt.errors import DataError, GwasAdaptError, OptionError

if TYPE_CHECKING:
    from gwas_adapt.methods.boost import BoostResult, boost
    from gwas_adapt.methods.camt_fdr import CamtFdrResult, camt_fdr
    from gwas_adapt.methods.camt_fwer import CamtFwerResult, camt_fwer
    from gwas_adapt.methods.clump import ClumpResult, clump
    from gwas_adapt.methods.locfdr_n import LocfdrNResult, locfdr_n

__all__ = [
    "BoostResult",
    "CamtFdrResult",
    "CamtFwerResult",
    "ClumpResult",
    "DataError",
    "GwasAdaptError",
    "LocfdrNResult",
    "OptionError",
    "boost",
    "camt_fdr",
    "camt_fwer",
    "clump",
    "locfdr_n",
]

_RESULT_TYPES = {
    "boost": "BoostResult",
    "camt_fdr": "CamtFdrResult",
    "camt_fwer": "CamtFwerResult",
    "clump": "ClumpResult",
    "locfdr_n": "LocfdrNResult",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `gwas-adapt --help` does not wait for NumPy.
        for method, result_type in _RESULT_TYPES.items():
            if name in (method, result_type):
                return getattr(import_module(f"gwas_adapt.methods.{method}"), name)
        raise AttributeError(f"module 'gwas_adapt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
