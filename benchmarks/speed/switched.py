"""The command line with its checks `on` or `off`, to time them. Users have no such switch."""

import importlib
import sys

from gwas_adapt.cli.main import main
from gwas_adapt.cli.startup import spare_arrow_pandas, tune_for_blocks

# Each check, under the name by which its caller knows it.
_CHECKS = (
    ("methods.checks.inflation", "check_selection"),
    ("io.sumstats.related", "check_selection"),
    ("steps.correct", "check_selection"),
    ("steps.correct", "why_not_total"),
    ("core.ld", "check_structure"),
    ("core.ld", "check_presence"),
    ("steps.fragile", "find_fragile"),
)


def _run(is_on: bool) -> None:
    tune_for_blocks()
    spare_arrow_pandas()
    from unittest.mock import patch

    from gwas_adapt.methods.checks.fragile import Fragility

    for module_name, check in _CHECKS:
        module = importlib.import_module(f"gwas_adapt.{module_name}")
        if not is_on:
            nothing_found = Fragility({}, []) if check == "find_fragile" else None
            patch.object(module, check, lambda *_, result=nothing_found, **__: result).start()
    main()


if __name__ == "__main__":
    _run(is_on=sys.argv.pop(1) == "on")
