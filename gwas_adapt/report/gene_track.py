"""The genes under a regional plot."""

import numpy as np
from matplotlib.axes import Axes

from gwas_adapt.report.style import short
from gwas_adapt.study.study import Study

_GENE_LANES = 4
_LETTER_WIDTH = 0.068  # inches


def draw_genes(axes: Axes, study: Study, lead: int, window: tuple[float, float], width: float) -> None:
    """As many as fit, the nearest and the coding ones first."""
    axes.set(ylim=(_GENE_LANES - 0.6, -0.9), yticks=[])
    axes.spines["left"].set_visible(False)
    genes = study.genes
    theirs = study.in_genes_build(np.array([lead]))
    if genes is None or not theirs.placed[0]:
        return
    shift = study.variants.pos[lead] - theirs.pos[0]
    distance = np.maximum(np.maximum(genes.start - theirs.pos[0], theirs.pos[0] - genes.end), 0)
    in_window = (genes.end + shift > 1e6 * window[0]) & (genes.start + shift < 1e6 * window[1])
    near = np.flatnonzero((genes.chrom == theirs.chrom[0]) & in_window)
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_LANES)]
    drawn = set()
    for gene in near[np.lexsort((distance[near], ~genes.coding[near] & (distance[near] > 0)))]:
        name = short(genes.names[gene], 16)
        start, end = np.clip((np.array([genes.start[gene], genes.end[gene]]) + shift) / 1e6, *window)
        half_name = _LETTER_WIDTH / width * (len(name) + 1) * (window[1] - window[0]) / 2
        middle = np.clip((start + end) / 2, window[0] + half_name, window[1] - half_name)
        left, right = min(start, middle - half_name), max(end, middle + half_name)
        free = (number for number, lane in enumerate(lanes) if all(right < a or left > b for a, b in lane))
        if name not in drawn and (lane_number := next(free, None)) is not None:
            drawn.add(name)
            lanes[lane_number].append((left, right))
            axes.plot([start, end], [lane_number] * 2, color="#333333", linewidth=1.6)
            axes.text(middle, lane_number - 0.1, name, ha="center", va="bottom", fontsize=6.5, style="italic")
