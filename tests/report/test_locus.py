"""Places asked for by number or by name, and the plot of frequencies."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from bed_reader import open_bed
from matplotlib.backends.backend_agg import FigureCanvasAgg

from gwas_adapt import DataError
from gwas_adapt.methods.finemap.regions import FLANK as REGION_FLANK
from gwas_adapt.report import style
from gwas_adapt.report.page import Gallery
from gwas_adapt.report.regional import FLANK
from tests.helpers import discover, finemap, run, run_process, save, table
from tests.report.test_report import Page
from tests.report.test_what_is_shown import lines_of, page_text


@pytest.fixture
def plots(monkeypatch, blank_figures):
    drawn = {}
    add = Gallery.add
    monkeypatch.setattr(Gallery, "add", lambda self, plot: add(self, drawn.setdefault(plot.name, plot)))
    return drawn


@pytest.fixture(scope="module")
def mapped(study, ref, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapped") / "found"
    discover(study / "sumstats.tsv.gz", "--ref", ref, "--finemap", output=folder)
    return folder


def draw(source, *wanted, options=()):
    run("report", source, *(word for own in wanted for word in ("--locus", own)), *options, output="report.html")


def window_of(plot):
    return [round(1e6 * edge) for edge in plot.figure.axes[0].get_xlim()]


def lead_of(plot):
    return plot.figure.axes[0].lines[0].get_label()


def gene_named(study, name):
    """Its chromosome, start and end."""
    genes = table(study / "genes.tsv").rename(columns=str.lower)
    row = genes[(genes == name).any(axis=1)].iloc[0]
    return int(row.filter(like="chr").item()), int(row["start"]), int(row["end"])


def strongest_with_a_gene(mapped):
    return table(mapped / "loci.tsv").query("gene_distance == 0 and signals > 0 and pos > 1e6").sort_values("p").iloc[0]


def test_a_numbered_locus_has_its_lead_its_ld_its_sets_and_its_gene(mapped, plots):
    locus = strongest_with_a_gene(mapped)
    draw(mapped, locus["locus"])
    (plot,) = plots.values()
    first, last = window_of(plot)
    assert (first, last) == (min(locus["start"], locus["pos"] - FLANK), max(locus["end"], locus["pos"] + FLANK))
    assert lead_of(plot) == locus["lead_id"]
    assert "r\u00b2 0.8\u20131" in lines_of(plot)
    _, pips, genes = plot.figure.axes
    signals = table(mapped / "signals.tsv").query("chrom == @locus.chrom and @first <= pos <= @last")["signal"]
    members = table(mapped / "credible_sets.tsv").set_index("signal").loc[signals]
    assert np.concatenate([line.get_ydata() for line in pips.lines]) == pytest.approx(members["pip"].to_numpy())
    assert locus["gene"] in [text.get_text() for text in genes.texts]
    assert "no gene track" not in page_text()


def test_a_gene_a_variant_and_a_region_each_get_a_plot_and_a_file(study, mapped, plots):
    locus = strongest_with_a_gene(mapped)
    chrom, start, end = gene_named(study, locus["gene"])
    rows = table(study / "sumstats.tsv.gz").query("CHR == @chrom and @start - @FLANK < BP < @end + @FLANK")
    weak, region = rows.loc[rows["P"].idxmax()], f"{chrom}:{start}-{end}"
    draw(mapped, locus["gene"].lower(), weak["SNP"], region, options=("--figures", "figures", "--figure-format", "pdf"))
    by_gene, by_variant, by_region = plots.values()
    assert window_of(by_gene) == pytest.approx([start - FLANK, end + FLANK], abs=1)
    assert lead_of(by_gene) == rows["SNP"][rows["P"].idxmin()]
    assert (window_of(by_variant), lead_of(by_variant)) == ([weak["BP"] - FLANK, weak["BP"] + FLANK], weak["SNP"])
    assert window_of(by_region) == [start, end]
    assert len(Page().sources) == 3
    assert set(os.listdir("figures")) == {f"found.{name}.pdf" for name in plots}


@pytest.mark.parametrize(
    ("wanted", "message"),
    [("999", "has no locus 999"), ("NOSUCH", "and no gene of"), ("1:900000000-900000010", "has no variant at")],
)
def test_what_is_not_there_is_named(mapped, wanted, message):
    with pytest.raises(DataError, match=message):
        draw(mapped, wanted)
    assert not Path("report.html").exists()


@pytest.mark.parametrize("wanted", ["sim7", "GENE1", "1:1-900000"])
def test_a_file_with_no_positions_is_said_to_have_none(study, wanted):
    with pytest.raises(DataError, match="has no positions"):
        draw(save(table(study / "sumstats.tsv.gz")[["SNP", "P"]]), wanted)


def test_a_panel_places_such_a_file_but_for_what_it_lacks(study, ref, plots):
    rows = table(study / "sumstats.tsv.gz")[["SNP", "P"]].replace({"sim8": "rs8"})
    draw(save(rows), "sim7", options=("--ref", ref))
    assert lead_of(plots["locus-sim7"]) == "sim7"
    with pytest.raises(DataError, match="rs8 has no position"):
        draw("in.tsv", "rs8", options=("--ref", ref))


def on_x():
    return save({"CHR": 23, "BP": 153_600_000 + 1000 * np.arange(200), "P": np.linspace(0.001, 1, 200)})


def test_missing_genes_are_blamed_on_the_unknown_build():
    with pytest.raises(DataError, match="to show its genome build"):
        draw(on_x(), "G6PD")
    said = run_process("report", "in.tsv", "--locus", "X:153600000-153700000", "-o", "report.html").stderr
    assert "There is no gene track" in said
    assert "There is no gene track" in page_text()


def test_no_label_of_a_position_passes_the_edge(plots):
    draw(on_x(), "X:153600000-153700000", "X:153600000-153601000", "X:153600000-153600004")
    for plot in plots.values():
        with style.styled():
            FigureCanvasAgg(plot.figure).draw()
            edges = [label.get_window_extent().x1 for label in plot.figure.axes[-1].get_xticklabels()]
        assert len(edges) > 1
        assert max(edges) <= plot.figure.bbox.x1


def test_finemap_takes_a_gene_as_its_region(study, ref, mapped, blank_figures):
    locus = strongest_with_a_gene(mapped)
    finemap(study / "sumstats.tsv.gz", "--ref", ref, "--region", locus["gene"])
    by_name = table("out/regions.tsv"), table("out/signals.tsv")
    shutil.rmtree("out")
    chrom, start, end = gene_named(study, locus["gene"])
    finemap(study / "sumstats.tsv.gz", "--ref", ref, "--region", f"{chrom}:{start - REGION_FLANK}-{end + REGION_FLANK}")
    assert len(by_name[0]) == 1
    assert by_name[0].equals(table("out/regions.tsv"))
    assert locus["lead_id"] in set(by_name[1]["lead_id"])


def test_frequencies_are_drawn_against_the_panels_for_the_same_allele(study, ref, plots):
    with open_bed(study / "panel.bed") as panel:
        of_first = dict(zip(panel.sid, np.nanmean(panel.read(), axis=0) / 2, strict=True))
        first = dict(zip(panel.sid, panel.allele_1, strict=True))
    rows = table(study / "sumstats.tsv.gz")
    freq = rows["SNP"].map(of_first).where(rows["A1"] == rows["SNP"].map(first), lambda own: 1 - own)
    turned = rows.index % 2 == 0
    rows.loc[turned, ["A1", "A2"]] = rows.loc[turned, ["A2", "A1"]].to_numpy()
    freq = freq.where(~turned, 1 - freq)
    wrong = (rows.index % 7 == 0) & ((freq - 0.5).abs() > 0.15)
    discover(save(rows.assign(EAF=freq.where(~wrong, 1 - freq))), "--ref", ref, "--variants", "none")
    against = plots["frequencies"].figure.axes[1]
    near, far = (line.get_xydata() for line in against.lines[:2])
    assert near[:, 1] == pytest.approx(near[:, 0], abs=0.01)
    assert far[:, 1] == pytest.approx(1 - far[:, 0], abs=0.01)
    assert len(far) / (len(near) + len(far)) == pytest.approx(wrong.mean(), abs=0.02)
    assert against.get_title("left").startswith(f"{len(far):,} of a sample of {len(near) + len(far):,} ")
    assert against.get_xlabel() == "Frequency in the panel"
