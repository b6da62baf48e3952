"""A trait's row in MultiQC's table of all traits."""

import os
import re

from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.run.log import RunRecord

MULTIQC = "gwas_adapt_mqc.json"
# MultiQC cuts a sample's name at any of some 150 marks of sequencing tools, and then merges the samples that are alike.
# Nearly all of them start with a dot or an underscore.
_DOT = re.compile(r"\.(?=[A-Za-z])|^\.|\.$")
_UNDERSCORE_MARKS = (
    "qual|counts|val|summary|matrix|mqc|trim|vep|tophat|star_aligned|fastqc|slamdunk|bismark|peaks|dup|gopeaks|hifi"
    "|overall_mean_cov|coverage_metrics|covdist|mapq_table|strand_table|isize_table|cv_table|total[BR]|CpG|CpH|Nano"
    "|SummaryStatistics"
)
_UNDERSCORE = re.compile(rf"_(?={_UNDERSCORE_MARKS})|(?<=^runs)_")
_WORDS = re.compile(r"(?<=cc)(?=s)|(?<=Align)(?=ed)|(?<=Reads)(?=PerGene)")
_MIDDLE_DOT = "\u00b7"


def sample_name(options: DiscoverOptions, folder: str) -> str:
    """One that MultiQC leaves whole. It puts the name into its page as it is, so only plain characters stay."""
    name = trait = options.title
    own = os.path.basename(os.path.abspath(folder))
    if options.name is None and own != trait and _is_one_of_a_batch(options.sumstats, folder):
        name = f"{trait} ({own})"
    name = re.sub(r"[^\w .+()-]", "_", name)
    name = _WORDS.sub(_MIDDLE_DOT, _UNDERSCORE.sub(" ", _DOT.sub(_MIDDLE_DOT, name)))
    return f"({name})" if name != name.strip("_- ") else name


def _is_one_of_a_batch(sumstats: str, folder: str) -> bool:
    """There the files may all have one name, and only the folders differ."""
    parent, own = os.path.split(os.path.normpath(folder))
    is_nested = bool(parent) and not os.path.isabs(parent)
    return is_nested or own in os.path.dirname(os.path.abspath(sumstats)).split(os.sep)


def multiqc_content(sample: str, record: RunRecord) -> dict[str, object]:
    """MultiQC's custom content. The files of many traits have one ID, so they become one table."""
    loci = record.counts.get("loci")
    assert loci is not None
    counts = {
        "tested": ("Variants", record.counts["tested"]),
        "conventional": ("Conventional loci", loci["conventional"]),
        "new": ("New loci", loci["new"]),
        "fwer": ("Tier fwer", loci.get("fwer", 0)),
        "fdr": ("Tier fdr", loci.get("fdr", 0)),
        "lost": ("Lost loci", loci["lost"]),
    }
    headers = {"status": {"title": "Guarantee"}} | {
        key: {"title": title, "format": "{:,.0f}"} for key, (title, _) in counts.items()
    }
    return {
        "id": "gwas_adapt",
        "section_name": "gwas-adapt",
        "description": "Loci by tier, and whether the error rate holds.",
        "plot_type": "table",
        "pconfig": {"id": "gwas_adapt_loci", "title": "gwas-adapt: loci", "col1_header": "Trait"},
        "headers": headers,
        "data": {sample: {"status": record.guarantee["status"]} | {key: value for key, (_, value) in counts.items()}},
    }
