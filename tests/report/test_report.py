import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gwas_adapt import DataError
from tests.helpers import ROOT, annot_of, run, save, table, write

HOSTILE = "<script>alert(1)</script>$\\frac{$"


class Page(HTMLParser):
    def __init__(self, path="report.html"):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_page_is_self_contained_complete_and_escaped(study):
    annot = pd.concat(table(path) for path in sorted((study / "annot").iterdir()))
    rows = table(study / "sumstats.tsv.gz").assign(SNP=HOSTILE, **{HOSTILE: annot["coding"].to_numpy()})
    first = run("camt-fwer", save(rows), "--covariate", HOSTILE, "--fit", "in-sample", output="fwer.tsv")
    second = run("camt-fdr", "fwer.tsv", output="<b>.tsv")
    run("report", "<b>.tsv", "--figures", "figures", "--figure-format", "pdf", output="report.html")
    page = Page()
    assert not {"script", "b", "link"} & page.tags
    assert all(source.startswith("data:image/png") for source in page.sources)
    figures = [path.name for path in Path("figures").glob("*.pdf")]
    assert len(page.sources) == len(figures) == 6 + sum(".locus-" in name for name in figures)
    assert {HOSTILE, f"{first['counts']['rejected']:,}", f"{second['baselines']['bh']:,}"} <= set(page.text)
    assert all(warning in "".join(page.text) for warning in first["warnings"])
    assert "with flat weights" in "".join(page.text)
    assert "cross-fitted" not in "".join(page.text)


def test_a_log_that_does_not_match_lends_no_guarantee(study):
    run("camt-fwer", study / "sumstats.tsv.gz")
    save(table()[:-1], "out.tsv")
    run("report", "out.tsv", output="report.html")
    assert "No matching run log" in "".join(Page().text)


def test_no_positions_and_no_hits():
    with pytest.raises(DataError, match="_reject column"):
        run("report", save({"P": np.linspace(0.3, 1, 5)}), output="report.html")
    run("camt-fdr", "in.tsv")
    run("report", "out.tsv", output="report.html")
    assert Page().text.count("None.") == 1


def test_hits_without_positions_are_variants_and_never_loci(study):
    log = run("camt-fdr", save(table(study / "sumstats.tsv.gz").drop(columns=["CHR", "BP"])))
    run("report", "out.tsv", output="report.html")
    cells = [text for text in Page().text if text.strip()]
    assert log["counts"]["loci"] is None
    assert cells[cells.index("FDR among variants 0.05") + 1] == str(log["counts"]["rejected"]) != "0"
    assert "Variants found" in cells
    assert not [text for text in cells if text.startswith(("New loci", "Loci found"))]


@pytest.mark.parametrize(
    "options", [("camt-fdr", "--unit", "new-locus"), ("camt-fdr", "--unit", "locus"), ("locfdr-n",)]
)
def test_the_report_counts_loci_as_the_run_did_with_its_panel(study, options):
    # Stretched, the blocks of LD are wider than a locus, and only the panel can join them.
    rows = table(study / "sumstats.tsv.gz")
    sites = table(study / "panel.bim", header=None)
    sites[3] = rows["BP"] * 6
    sites.to_csv("panel.bim", sep="\t", header=False, index=False)
    for ending in ("bed", "fam"):
        shutil.copy(study / f"panel.{ending}", ".")
    log = run(options[0], save(rows.assign(BP=sites[3])), "--ld-ref", "panel", *options[1:])
    run("report", "out.tsv", output="report.html")
    cells = [text for text in Page().text if text.strip()]
    assert log["fit"]["ld_links"]
    assert cells[cells.index("Lost") + 4 :][:4] == [str(n) for n in log["counts"]["loci"].values()]
    if "new-locus" in options:
        assert table()["camt_fdr_lead"].sum() == table()["camt_fdr_locus"].max() == log["counts"]["loci"]["found"]


def test_a_stored_version_1_result_and_log_still_open():
    run("report", ROOT / "testdata" / "v1" / "result.tsv.gz", output="report.html")
    text = "".join(Page().text)
    assert "No matching run log" not in text
    assert all(name in text for name in ("camt-fwer", "camt-fdr", "locfdr-n", "boost"))


def test_the_page_opens_with_the_new_loci_their_genes_and_a_methods_paragraph(study):
    given = "--annot", annot_of(study), "--ld-ref", study / "panel", "--related", study / "related.tsv.gz"
    log = run("camt-fdr", study / "sumstats.tsv.gz", *given, "--unit", "locus")
    genes = write("".join(f"{chrom} 1 99999999 <gene{chrom}>\n" for chrom in range(1, 7)), "genes")
    run("report", "out.tsv", "--genes", genes, output="report.html")
    cells = [text for text in Page().text if text.strip()]
    answer = cells.index("FDR among loci 0.05")
    assert cells[answer + 1 : answer + 5] == [str(n) for n in log["counts"]["loci"].values()]
    rows = table().query("camt_fdr_lead == 1 and P > 5e-8")
    lead = next(
        row for row in rows.sort_values("P").itertuples() if row.SNP in cells[: cells.index("The strongest loci")]
    )
    reasons = {own["place"]: own["raised_by"] for own in log["fit"]["leads"]}[f"{lead.CHR}:{lead.BP}"]
    assert cells[cells.index(lead.SNP) + 3 :][:3] == [f"<gene{lead.CHR}>", "0", ", ".join(reasons)]
    paragraph = cells[cells.index("For a paper's methods") + 1]
    assert all(text in paragraph for text in ("7,200 variants", "among loci", "1 related trait", "500 kb"))
    assert not any(name in paragraph for name in ("ldscores", ".tsv", str(study)))
