"""correlate's page. Its tables are cut short, so that thousands of traits still make a page that opens."""

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.report import style
from gwas_adapt.report.page import Gallery, Table, render
from gwas_adapt.report.style import Plot, short, styled

_MOST_ROWS = 2000
_MOST_LABELS, _MOST_NUMBERS = 70, 12


def correlate_page(names: list[str], heritability: LociTable, pairs: LociTable, rg: Array, reference: str) -> bytes:
    status, because = heritability.columns["status"], heritability.columns["because"]
    troubled = sorted((row for row, why in enumerate(because) if why), key=lambda row: status[row] != "failed")
    log_p = np.asarray(pairs.columns["p"])
    strongest = np.argsort(log_p, kind="stable")[: np.count_nonzero(~np.isnan(log_p))]
    estimates = [name for name in heritability.columns if name not in ("status", "because")]
    with styled():
        plot = heat_map(names, rg)
        return render(
            "correlate.html",
            title=f"{len(names):,} traits",
            reference=reference,
            unsound=sum(own != "holds" for own in status),
            attention=Table.from_rows(heritability, ["trait", "status", "because"], troubled, _MOST_ROWS),
            heat_map=plot and Gallery().add(plot),
            traits=Table.from_rows(heritability, estimates, range(len(names)), _MOST_ROWS),
            pairs=Table.from_rows(pairs, list(pairs.columns), strongest.tolist(), _MOST_ROWS),
            tests=len(strongest),
        )


def heat_map(names: list[str], rg: Array) -> Plot | None:
    """Of the traits that have any correlation, with the alike side by side."""
    kept = np.flatnonzero(np.count_nonzero(~np.isnan(rg), axis=1) > 1)
    if len(kept) < 2:
        return None
    distances = 1 - np.abs(np.clip(np.nan_to_num(rg[np.ix_(kept, kept)]), -1, 1))
    kept = kept[hierarchy.leaves_list(hierarchy.linkage(squareform(distances, checks=False), "average"))]
    shown = rg[np.ix_(kept, kept)]
    figure = Figure((style.WIDTH, min(3.5 + 0.2 * len(kept), style.WIDTH)), layout="compressed")
    axes = figure.subplots()
    axes.set_facecolor(style.GREYS[0])
    image = axes.imshow(shown, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    figure.colorbar(image, label="Genetic correlation", shrink=0.6)
    labels = [short(names[trait], 26) for trait in kept] if len(kept) <= _MOST_LABELS else []
    size = 9 if len(kept) <= 30 else 6
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=size)
    axes.set_yticks(range(len(labels)), labels, fontsize=size)
    for (row, column), value in np.ndenumerate(shown) if len(kept) <= _MOST_NUMBERS else []:
        text = "NA" if np.isnan(value) else f"{value:.2f}"
        axes.text(column, row, text, ha="center", va="center", color="white" if abs(value) > 0.6 else "black", size=8)
    return Plot("correlations", "Genetic correlations, with alike traits side by side. Grey is for none.", figure)
