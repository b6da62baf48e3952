"""The panel, the genes and the chain: by --ref or by their own options."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.genes import Genes, read_genes
from gwas_adapt.io.chain import Chain, read_chain
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.run.options import ReadingOptions
from gwas_adapt.run.run import Run


@dataclass(frozen=True)
class References:
    stored: Reference | None
    panel: Panel | None
    genes: Genes | None
    chain: Chain | None
    has_lists: bool  # of places, for which alone the chain may be meant


def open_references(
    run: Run,
    options: ReadingOptions,
    ld_ref: str | None = None,
    genes_path: str | None = None,
    wants_genes: bool = False,
) -> References:
    if options.ref and ld_ref:
        raise OptionError("--ref has a panel of its own. Give either --ref or --ld-ref.")
    stored = run.open_reference(options.ref) if options.ref else None
    panel = stored.panel(run.findings) if stored else Panel(ld_ref, run.findings) if ld_ref else None
    genes = read_genes(genes_path, run.findings) if genes_path else stored.genes() if stored and wants_genes else None
    chain = read_chain(options.chain, run.findings) if options.chain else None
    return References(stored, panel, genes, chain, options.has_lists)
