"""Seeded properties of the readers and writers. GWAS_ADAPT_EXAMPLES sets how many examples each gets."""

import gzip
import lzma
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from gwas_adapt import GwasAdaptError, read_sumstats
from gwas_adapt.io.variants import by_distinct_value
from tests.helpers import read, run, save, write

examples = settings(max_examples=int(os.environ.get("GWAS_ADAPT_EXAMPLES", 25)))
SIZE = 60
RNG = np.random.default_rng(0)
Z = RNG.standard_normal(SIZE) * np.where(np.arange(SIZE) % 6, 1, 5)
TRUTH = pd.DataFrame({"chrom": 1 + np.arange(SIZE) % 23, "pos": 1003 + 17 * np.arange(SIZE), "z": Z})
TRUTH = TRUTH.assign(id=[f"rs{i}" for i in range(SIZE)], se=RNG.uniform(0.01, 0.1, SIZE), p=2 * stats.norm.sf(abs(Z)))
TRUTH = TRUTH.assign(effect=np.resize(["A", "C", "GT", "T"], SIZE), other=np.resize(["G", "A", "G", "C"], SIZE))
KEY_NAMES = [
    ("CHR", "BP", "SNP", "A1", "A2"),
    ("#CHROM", "POS", "ID", "ALT", "REF"),
    ("chromosome", "base_pair_location", "rsid", "effect_allele", "other_allele"),
    ("Chromosome", "Position", "MarkerName", "EffectAllele", "OtherAllele"),
    ("hg19chrc", "bp", "snpid", "AL1", "AL2"),
]
STATISTICS = {
    "Z": lambda t: t.z,
    "BETA SE": lambda t: (t.z * t.se, t.se),
    "OR SE P": lambda t: (np.exp(t.z * t.se), t.se, t.p),
    "Effect LOG10P": lambda t: (t.z * t.se, -np.log10(t.p)),
    "beta standardError CHISQ pValue": lambda t: (t.z * t.se, t.se, t.z**2, t.p),
}


@st.composite
def files(draw):
    """TRUTH, as some program or person might have saved it."""
    rng, rows = np.random.default_rng(draw(st.integers(0, 2**32))), TRUTH.copy()
    swap = rng.random(SIZE) < draw(st.sampled_from([0, 0.5]))
    rows = rows.mask(pd.Series(swap), rows.assign(effect=rows.other, other=rows.effect, z=-rows.z), axis=0)
    chrom = draw(st.sampled_from(["", "chr"])) + rows.chrom.astype(str).replace(
        "23", draw(st.sampled_from(["23", "X"]))
    )
    case = draw(st.sampled_from([str.upper, str.lower]))
    keys = chrom, rows.pos, rows.id, rows.effect.map(case), rows.other.map(case)
    names = draw(st.sampled_from(list(STATISTICS)))
    values = np.atleast_2d(STATISTICS[names](rows))
    table = pd.DataFrame(dict(zip([*draw(st.sampled_from(KEY_NAMES)), *names.split()], [*keys, *values], strict=True)))
    table = table.iloc[rng.permutation(SIZE), [0, *(1 + rng.permutation(table.shape[1] - 1))]]
    separator, ending = draw(st.sampled_from("\t ,;")), draw(st.sampled_from(["\n", "\r\n"]))
    text = table.to_csv(sep=separator, index=False, lineterminator=ending, decimal="," if separator == ";" else ".")
    pack = draw(st.sampled_from([bytes, gzip.compress, lzma.compress]))
    return pack(text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))))


@examples
@given(files(), st.sampled_from(["out.tsv.gz", "out.parquet", "out.vcf", "out.vcf.gz", "out.bcf"]))
def test_any_form_of_a_table_gives_the_same_decisions_and_signs_in_any_output(content, output):
    run("camt-fdr", write(content), "--threads", 1, output=output)
    for path, kept in (("in.tsv", []), (output, ["camt_fdr_reject"])):
        rows = read_sumstats(path, keep=kept, threads=1).set_index("id").loc[TRUTH.id].reset_index()
        np.testing.assert_allclose(rows.z * np.where(rows.effect_allele == TRUTH.effect, 1, -1), TRUTH.z, rtol=1e-4)
        np.testing.assert_allclose(rows.p, TRUTH.p, rtol=1e-3)
        assert (rows.chrom.replace("X", "23").astype(int).tolist(), rows.pos.tolist()) == (
            list(TRUTH.chrom),
            list(TRUTH.pos),
        )
    np.testing.assert_array_equal(rows.camt_fdr_reject, stats.false_discovery_control(TRUTH.p) <= 0.05)


@examples
@given(
    files(),
    st.sampled_from([None, "mid.parquet", "mid.vcf", "mid.bcf"]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=4),
    st.sampled_from(["out.tsv", "out.parquet", "out.vcf.gz"]),
)
def test_damage_gives_a_result_or_a_clear_error(content, converted, damage, output):
    if converted:
        run("camt-fwer", write(content), "--threads", 1, output=converted)
        content = Path(converted).read_bytes()
    for place, removed, added in damage:
        start = int(place * len(content))
        content = content[:start] + added + content[start + removed :]
    Path(output).unlink(missing_ok=True)
    log = None
    with suppress(GwasAdaptError):
        log = run("camt-fwer", write(content), "--threads", 1, output=output)
    assert Path(output).exists() == (log is not None)


@examples
@given(st.lists(st.sampled_from(["A", "c", "T", "", "AC", "é", None]), max_size=6), st.integers(0, 2))
@example(["G", "A", "T", "A"], 1)
@example(["", "AC"], 0)  # as many bytes as cells, but not a letter each
@example([None, "é"], 0)
def test_cells_are_coded_alike_whether_or_not_all_are_one_letter(cells, skipped):
    def code(cell):
        return sum(map(ord, cell))

    coded = by_distinct_value(pa.array(cells, pa.string())[skipped:], code, np.uint32)
    assert coded.tolist() == [code(cell or "") for cell in cells[skipped:]]


PEOPLE = RNG.integers(4000, 5000, SIZE)
FREQUENCY = RNG.uniform(0.001, 0.999, SIZE)
MEASURES = (
    [{}, {"N": PEOPLE}, {"n_cases": PEOPLE // 10, "n_controls": PEOPLE}, {"N": PEOPLE, "Ncases": PEOPLE // 10}],
    [{}, {"EAF": FREQUENCY}, {"EAF": 100 * FREQUENCY}, {"MAF": FREQUENCY / 2}, {"MAC": PEOPLE // 30}],
    [{}, {"Rsq": RNG.uniform(0.2, 1, SIZE)}],
    [{}, {"converged": np.arange(SIZE) % 7 > 0}],
)


def as_a_run_sees(sumstats):
    measures, order = sumstats.measures, np.argsort(sumstats.variants.pos)
    quality = measures.quality()
    found = {"p": sumstats.log_p, "site": sumstats.variants.sites(), "id": sumstats.variants.id, **vars(quality)}
    found |= {name: getattr(measures, name) for name in ("z", "beta", "se", "n", "cases", "freq")}
    return {name: values[order] for name, values in found.items() if isinstance(values, np.ndarray)}


@examples
@given(
    st.sampled_from(KEY_NAMES),
    st.sampled_from(list(STATISTICS)),
    st.tuples(*map(st.sampled_from, MEASURES)),
    st.sampled_from([{}, {"sample_size": 6000}, {"sample_size": 6000, "cases": 300}]),
    st.sampled_from([None, "GRCh37", "GRCh38"]),
    st.sampled_from(["out.vcf", "out.bcf"]),
)
def test_any_table_reads_back_from_gwas_vcf(keys, statistics, measures, sizes, build, output):
    columns = dict(zip(keys, (TRUTH.chrom, TRUTH.pos, TRUTH.id, TRUTH.effect, TRUTH.other), strict=True))
    values = STATISTICS[statistics](TRUTH)
    columns |= zip(statistics.split(), values if isinstance(values, tuple) else [values], strict=True)
    path = save(columns | {name: cells for some in measures for name, cells in some.items()})
    write(f"genome_assembly: {build}\n", f"{path}-meta.yaml")
    flags = [part for name, size in sizes.items() for part in (f"--{name.replace('_', '-')}", size)]
    run("camt-fwer", path, *flags, output=output)
    os.remove(f"{output}.log.json")  # the file must stand alone
    first, second = read(path, **sizes), read(output)
    assert second.file.build == build
    expected, found = as_a_run_sees(first), as_a_run_sees(second)
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-4, err_msg=name)
