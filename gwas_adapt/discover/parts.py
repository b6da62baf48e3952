"""A reference that is given by its parts is prepared on the spot, so that it gives the results that --ref would."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.annotations.join import open_annotations
from gwas_adapt.io.annotations.score_files import total_score_column
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.reference.unpack import is_packed
from gwas_adapt.reference.options import PrepareRefOptions
from gwas_adapt.reference.prepare import holds_scores, make_reference
from gwas_adapt.run.outputs import Outputs
from gwas_adapt.run.run import Run
from gwas_adapt.run.scratch import temporary_folder
from gwas_adapt.study.inputs import References, open_references

# The study finds these again, on the variants that it has.
_FOUND_AGAIN = (Code.PANEL_STRUCTURE, Code.SMALL_PANEL)


@contextmanager
def references_for(run: Run, options: DiscoverOptions) -> Iterator[tuple[References, DiscoverOptions]]:
    """The references, and the options that are left for the study to read."""
    if options.ld_ref is None or _needs_no_scoring(options, options.ld_ref):
        yield open_references(run, options, options.ld_ref, options.genes, wants_genes=True), options
        return
    others = open_references(run, options, genes_path=options.genes)
    with temporary_folder() as scratch:
        folder = os.path.join(scratch, "reference")
        wanted = PrepareRefOptions(
            output=folder, ld_ref=options.ld_ref, annot=options.annot, annot_bim=options.annot_bim
        )
        with Outputs() as outputs:  # these are needed now, and not only when the run ends
            preparing = replace(run.part("prepare-ref"), outputs=outputs)
            make_reference(preparing, wanted)
        run.findings.extend(finding for finding in preparing.findings if finding.code not in _FOUND_AGAIN)
        run.remarks.append(
            "The LD scores were computed for this run. `gwas-adapt prepare-ref` does that once, for many."
        )
        stored = Reference(folder, label=options.ld_ref)
        yield replace(others, stored=stored, panel=stored.panel(run.findings)), replace(options, annot=())
        run.log.inputs.extend(entry for entry in preparing.log.inputs if entry["role"] == "annot")


def _needs_no_scoring(options: DiscoverOptions, panel: str) -> bool:
    """Named covariates are used as they are, and so are LD scores that come with their total."""
    if any(map(is_packed, (panel, *options.annot))):
        return False
    if options.covariate:
        return True
    annotations = open_annotations(
        options.annot, options.annot_bim, options.reading, Findings(), panel_bim=f"{panel}.bim"
    )
    has_total = options.ld_scores or any(total_score_column(annotation.names) for annotation in annotations)
    return bool(has_total) and all(map(holds_scores, annotations))
