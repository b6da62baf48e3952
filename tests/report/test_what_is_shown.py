"""The figures, summaries and paragraphs say what was found."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gwas_adapt import DataError
from gwas_adapt.report import style
from gwas_adapt.report.page import Gallery
from tests.helpers import discover, run, run_process, save, table
from tests.report.test_report import Page


@pytest.fixture
def plots(monkeypatch):
    drawn = {}
    add = Gallery.add
    monkeypatch.setattr(Gallery, "add", lambda self, plot: add(self, drawn.setdefault(plot.name, plot)))
    return drawn


def lines_of(plot):
    return {line.get_label(): line for line in plot.figure.axes[0].lines if not line.get_label().startswith("_")}


def page_text(path="report.html"):
    return " ".join("".join(Page(path).text).split())


def test_the_plots_mark_only_what_their_legends_say(study, ref, plots):
    helped = "--ref", ref, "--related", study / "related.tsv.gz", "--deflate", 1.5  # so that each tier has a locus
    log = discover(study / "sumstats.tsv.gz", *helped, "--name", "t")
    counts = log["counts"]["loci"]
    marks = lines_of(plots["manhattan-t"])
    assert marks[f"conventional ({counts['conventional']} loci)"].get_ydata().min() > -np.log10(5e-8) - 0.03  # a pixel
    assert "p < 5e-8" in marks
    by_fwer, by_fdr = marks[f"new: tier fwer ({counts['fwer']})"], marks[f"new: tier fdr ({counts['fdr']})"]
    assert by_fwer.get_marker() != by_fdr.get_marker()
    p = stats.chi2.sf(stats.chi2.isf(table(study / "sumstats.tsv.gz")["P"], 1) / 1.5, 1)
    assert plots["p-values"].figure.axes[0].lines[1].get_ydata().max() == pytest.approx(-np.log10(p.min()), rel=1e-5)
    cells = table("out/loci.tsv", dtype=str)[["p", "weighted_p", "q"]].stack().dropna()
    assert cells.str.fullmatch(r"\d(\.\d+)?e[-+]\d+").all()


def test_a_lead_that_the_panel_lacks_gives_grey_points_with_a_legend(study, plots):
    rows = table(study / "sumstats.tsv.gz")
    alone = rows.iloc[[len(rows) // 2]].assign(CHR=1, BP=10**8, SNP="alone", P=6e-8, BETA=np.nan)
    beside = alone.assign(BP=10**8 + 1000, SNP="beside", P=0.5)
    discover(save(pd.concat([rows, alone, beside])), "--ld-ref", study / "panel", "--name", "t")
    locus = table("out/loci.tsv").query("lead_id == 'alone'")["locus"].item()
    points = lines_of(plots[f"locus-{locus}-t"])["no r\u00b2: the lead is not in the panel"]
    assert (points.get_color(), points.get_xdata().tolist()) == (style.GREYS[0], [100.001])


def test_the_log_and_the_report_give_one_lambda_and_discover_ends_briefly(simulated):
    z = 1.04 * np.random.default_rng(0).standard_normal(200_000)
    z[::1000] *= 4
    rows = {"CHR": np.arange(len(z)) % 22 + 1, "BP": 20_000 * np.arange(len(z)) // 22 + 1, "Z": z}
    said = run_process("discover", save(rows), "--variants", "none", "-o", "out").stderr
    lambda_gc = f"Lambda GC is {np.median(z**2) / stats.chi2.median(1):.3f}"
    fit = json.loads(Path("out/log.json").read_text())["fit"]
    assert (fit["null"]["basis"], f"Lambda GC is {fit['null_variance']:.3f}") == ("lambda", lambda_gc)
    assert lambda_gc in page_text("out/report.html")
    counts = r"\d+ loci among ", "  conventional: ", "  fwer: ", "  fdr: "
    sentences = "The guarantee ", "The rates allow ", "That bound ", "At a null variance ", "The loci are in "
    assert re.fullmatch("".join(f"{opening}.*\n" for opening in (*counts, *sentences)), said)
    assert "lost" not in said


def test_boost_does_not_take_the_credit_for_bh(study):
    log = run("boost", study / "sumstats.tsv.gz", "--ld-ref", study / "panel", "--boost-alpha", 1e-300)
    assert (log["fit"]["runs"], log["counts"]["added"]) == (0, {"baseline": "BH", "variants": 0, "loci": 0})
    assert log["counts"]["loci"]["new"] > 0
    run("report", "out.tsv", output="report.html")
    assert "With BH and the runs together" in page_text()
    assert "The runs added 0 loci to those of BH" in page_text()


def test_a_locus_is_added_only_if_the_baseline_has_nothing_near_it():
    rng = np.random.default_rng(0)
    p = rng.uniform(0.06, 1, 20_000)
    p[rng.random(len(p)) < 0.05] = 0.04
    p[[1000, 5020]] = 1e-7  # Holm's and BH's, though not conventional
    p[5000:5012] = p[9000:9012] = 0.03  # a run beside one of them, and a run alone
    path = save({"CHR": 1, "BP": 10_000 * np.arange(1, len(p) + 1), "P": p})
    assert run("boost", path, "--k", 10)["counts"]["added"]["loci"] == 1
    log = run("camt-fwer", path)
    assert (log["counts"]["loci"]["new"], log["counts"]["added"]["loci"]) == (2, 0)


def test_clump_summary_compares_like_with_like(study, ref):
    tight_clumps = "--ref", ref, "--r2", 0.9
    log = run("camt-fdr", study / "sumstats.tsv.gz", "--ref", ref, "--unit", "new-locus")
    run("clump-summary", "out.tsv", *tight_clumps, "--baseline-p", 5e-8, output="summary.tsv")
    rows = table("summary.tsv").set_index("method")
    loci = log["counts"]["loci"]
    assert rows.loc["conventional", "loci"] > loci["conventional"]
    assert rows.loc["camt_fdr", "gain_percent"] == pytest.approx(100 * loci["new"] / loci["conventional"], abs=0.01)
    discover(study / "sumstats.tsv.gz", "--ref", ref)
    run("clump-summary", "out/variants.tsv.gz", *tight_clumps, output="summary.tsv")
    own = table("summary.tsv").set_index("method").loc["camt_fdr"]
    assert (own["baseline"], own["lost_loci"], own["gain_percent"] > 0) == ("conventional", 0, True)


def test_a_void_run_shows_no_gain(study):
    cut = save(table(study / "sumstats.tsv.gz").query("P < 0.01"))
    assert "new loci, with no error rate" in run_process("camt-fdr", cut, "-o", "out.tsv").stderr
    run("clump-summary", "out.tsv", "--baseline-p", 5e-8, output="summary.tsv")
    assert np.isnan(table("summary.tsv").set_index("method").loc["camt_fdr", "gain_percent"])
    run("report", "out.tsv", output="report.html")
    assert re.search(r"\d+ new, for which no error rate holds", page_text())


def test_a_sparse_panel_is_not_blamed_on_the_build(study):
    rows = table(study / "sumstats.tsv.gz")
    others = rows.assign(BP=rows["BP"] + (rows.index % 20 > 0) * 7).drop(columns="SNP")
    with pytest.raises(DataError, match="too sparse"):
        run("camt-fwer", save(others), "--ld-ref", study / "panel")
    with pytest.raises(DataError, match="another genome build"):
        run("camt-fwer", save(others.assign(BP=rows["BP"] + 7)), "--ld-ref", study / "panel")
    assert not Path("out.tsv").exists()
