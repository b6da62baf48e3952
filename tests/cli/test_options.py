"""An option is stated once, and serves the command and Python alike."""

import inspect
from dataclasses import replace

import pytest

import gwas_adapt
from gwas_adapt.cli.main import cli
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.run.run import start_run
from gwas_adapt.study.inputs import open_inputs, open_statistics
from gwas_adapt.study.make import make_study
from gwas_adapt.study.options import StudyOptions
from tests.helpers import run_process, save, table
from tests.project.processes import python


@pytest.mark.parametrize("name", ["discover", "finemap"])
def test_python_takes_the_commands_options_with_their_defaults(name):
    arguments = inspect.signature(getattr(gwas_adapt, name)).parameters
    typed = {own.name: own for own in cli.commands[name].params if not own.name.endswith("_col")}
    assert typed.keys() - arguments.keys() <= {"quiet", "strict", "no_own_covariates"}
    assert arguments["threshold"].default == typed["threshold"].default == 5e-8


@pytest.mark.parametrize(
    ("name", "value"),
    [("coverage", 1), ("coverage", float("nan")), ("signals", 2.5), ("signals", 0), ("deflate", "x"), ("min_maf", 0.6)],
)
def test_a_value_out_of_range_is_refused_in_both(name, value):
    with pytest.raises(OptionError, match=name):
        gwas_adapt.finemap("absent.tsv", ref="ref", **{name: value})
    flag = f"--{name.replace('_', '-')}"
    done = run_process("finemap", "absent.tsv", "--ref", "ref", "-o", "out", flag, value)
    assert done.returncode == 2
    assert flag in done.stderr


@pytest.mark.parametrize("name", ["covrage", "strict"])
def test_python_refuses_an_unknown_argument(name):
    with pytest.raises(TypeError, match=name):
        gwas_adapt.finemap("absent.tsv", ref="ref", **{name: 1})


def test_the_functions_are_not_hidden_by_the_folders_of_their_names():
    script = "import gwas_adapt.cli.main, gwas_adapt as g; print(callable(g.discover), callable(g.finemap))"
    assert python("-c", script).stdout.split() == ["True", "True"]


def test_the_studies_of_one_run_keep_their_findings_apart(study):
    whole = StudyOptions(sumstats=str(study / "sumstats.tsv.gz"), ld_ref=str(study / "panel"), quiet=True)
    cut = replace(whole, sumstats=save(table(whole.sumstats).query("CHR != 3")))
    with start_run("two", whole) as run:
        parts = [run.part("study"), run.part("study")]
        studies = [
            make_study(part, open_inputs(part, options, open_statistics(part, options)), "")
            for part, options in zip(parts, (cut, whole), strict=True)
        ]
    assert [part.findings.has(Code.INCOMPLETE) for part in (*parts, run)] == [True, False, False]
    assert [part.log.inputs[0]["rows"] for part in parts] == [len(own) for own in studies]
    assert len(studies[0]) < len(studies[1])
