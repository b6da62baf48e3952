"""--figures: each of a page's plots as a file of its own."""

import os

from gwas_adapt.report.page import Gallery
from gwas_adapt.report.style import save_figure
from gwas_adapt.run.run import Run


def save_figures(run: Run, gallery: Gallery, trait: str, folder: str | None, kind: str) -> None:
    if folder is None:
        return
    run.outputs.folder(folder)
    for plot in gallery.plots:
        name = f"{trait.strip('./')}.{plot.name.removesuffix(f'-{trait}')}.{kind}".replace(os.sep, "_")
        with run.outputs.open(os.path.join(folder, name)) as output:
            save_figure(plot, output, kind)
