import numpy as np
import pytest

from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.samples import SampleChoice, Samples
from tests.helpers import write


def chosen(names, info=None, keep=None, population="EUR"):
    findings = Findings()
    paths = [text and write(text, name) for text, name in ((keep, "keep.txt"), (info, "info.txt"))]
    choice = SampleChoice.of(paths[0], (population,) if info else None, paths[1], findings)
    samples = Samples("panel.vcf", {"IID": names.split()}, np.ones(len(names.split()), bool))
    return " ".join(choice.among(samples).names), list(findings.warnings)


@pytest.mark.parametrize("parents", ["FatherID\tMotherID", "Paternal ID\tMaternal ID", "PAT\tMAT"])
def test_children_and_later_siblings_are_left_out(parents):
    rows = ["child dad mum", "dad 0 0", "mum NA NA", "orphan gone 0", "sibling gone 0"]
    info = f"sample\t{parents}\tpop\n" + "".join(f"{row} EUR\n".replace(" ", "\t") for row in rows)
    assert chosen("child dad mum orphan sibling", info) == ("dad mum orphan", [])


def test_samples_that_the_table_lacks_are_counted():
    names, (warning,) = chosen("a b 007", "sample,pop\na,EUR\nb,\n7,EUR\n")
    assert (names, "2 of the panel's 3 samples" in warning) == ("a", True)


def test_rs_row_names_do_not_shift_the_columns():
    assert chosen("1 2", '"sample" "pop"\n"1" "2" "EUR"\n"2" "1" "AFR"\n') == ("2", [])


@pytest.mark.parametrize("text", ["sample pop\na EUR\nb East Asian\n", "sample sex pop age\na 1 EUR 3\nb EUR 4\n"])
def test_a_row_whose_cells_may_be_shifted_is_refused(text):
    with pytest.raises(DataError, match="line 3"):
        chosen("a b", text)


@pytest.mark.parametrize("keep", ["1 a\n1 b\n2 c\n", "#IID\na\nb\nc\n", "a,b,c", '"","x"\n"1","a"\n"2","b"\n"3","c"\n'])
def test_one_column_of_a_list_names_the_samples_to_keep(keep):
    assert chosen("a b c 1 2", keep=keep) == ("a b c", [])


def test_listed_samples_that_the_panel_lacks_are_counted():
    assert "lacks 1 samples" in chosen("a b", keep="a\nb\nc\n")[1][0]
