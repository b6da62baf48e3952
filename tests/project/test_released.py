"""A released command, flag, name, log key or column stays as it is. Adding one is free.

Each file in testdata/released holds `released.facts` of one released commit, and is never edited.
"""

import json

import pytest

from tests.helpers import ROOT
from tests.project import released


def keeps(name, promised, now):
    """An argument that had to be given may become optional."""
    if now is not None and name.endswith(" requires"):
        return set(now) <= set(promised)
    if now is not None and name.endswith(")") and promised["default"] is None:
        return now["position"] == promised["position"]
    return now == promised


@pytest.mark.parametrize("path", sorted((ROOT / "testdata" / "released").iterdir()), ids=lambda path: path.stem)
def test_what_was_released_still_holds(path, study):
    promised, now = json.loads(path.read_text()), released.facts(study)
    assert {name: now.get(name, "gone") for name in promised if not keeps(name, promised[name], now.get(name))} == {}
