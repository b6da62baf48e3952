"""finemap on files with the faults of real ones: each gives the clean file's answer, or a flag, or a refusal."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gwas_adapt
from gwas_adapt.errors import DataError
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.finemap import method
from tests.helpers import correlated, discover, finemap, run, save, table, write_panel

pytestmark = pytest.mark.usefixtures("blank_figures")

PEOPLE, SIZE, CAUSE = 500, 200, 100
PLACES = 1_000_000 + 500 * np.arange(SIZE)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def genotypes(rng):
    """The cause has partners on both sides, in ever less LD. The other variants are in none."""
    calls = rng.binomial(2, 0.3, (SIZE, PEOPLE))
    for step in range(1, 21):
        for row in (CAUSE - step, CAUSE + step):
            calls[row] = correlated(rng, calls[CAUSE], 0.97 - 0.02 * step)
    return calls


def study_of(genotypes, z=20.0, n=100_000, pos=PLACES):
    """Writes `panel`. Each z is just what the cause and the panel's LD make it, unless `z` gives them all."""
    z = z * np.corrcoef(genotypes)[CAUSE] if np.isscalar(z) else z
    freq = genotypes.mean(axis=1) / 2
    se = 1 / np.sqrt(2 * n * freq * (1 - freq))
    return write_panel(genotypes, 1, pos).assign(EAF=freq, N=n, BETA=z * se, SE=se, P=2 * special.ndtr(-np.abs(z)))


def mapped(study, **options):
    return gwas_adapt.finemap(study, ld_ref="panel", **options)


def answer(found):
    """Each set's members and flags."""
    members = found.credible_sets.groupby("signal")["id"].agg(" ".join)
    return [(members.get(own.signal), own["flags"]) for _, own in found.signals.fillna({"flags": ""}).iterrows()]


ONLY_THE_CAUSE = [(f"v{CAUSE}", "")]


@pytest.mark.parametrize("floor", [2e-16, 1e-50, 1.4e-45])
@pytest.mark.parametrize("lacking", [[], ["SE"], ["SE", "N"], ["SE", "EAF"]])
def test_a_floor_on_p_changes_nothing(genotypes, floor, lacking):
    study = study_of(genotypes).drop(columns=lacking)
    found = mapped(study.assign(P=study["P"].clip(lower=floor)))
    assert answer(found) == ONLY_THE_CAUSE
    assert found.signals["z"][0] == pytest.approx(20, rel=0.01)
    assert np.log(found.credible_sets["p"][0]) == pytest.approx(np.log(study["P"][CAUSE]), rel=0.02)


def test_a_flat_top_with_nothing_to_rank_it_is_doubtful(genotypes):
    study = study_of(genotypes).drop(columns="SE")
    found = mapped(study.assign(P=study["P"].clip(lower=1e-50), BETA=np.sign(study["BETA"])))
    assert found.counts["finemap"]["promised"] == 0


def test_a_missing_p_comes_from_the_effect(genotypes):
    study = study_of(genotypes)
    study.loc[CAUSE, "P"] = np.nan
    assert answer(mapped(study)) == ONLY_THE_CAUSE


def test_a_saddle_point_p_leads_its_wald_statistic(genotypes):
    study = study_of(genotypes, 10.0)
    study.loc[CAUSE - 20 : CAUSE + 20, "BETA"] *= 1.1
    assert mapped(study.drop(columns="EAF")).signals["z"].tolist() == [pytest.approx(10)]


@pytest.mark.parametrize("lacking", [[], ["N"], ["P"], ["SE"]])
def test_a_qtl_that_explains_most_of_its_trait_is_one_signal(genotypes, rng, lacking):
    unit = standardise(genotypes)[0].astype(float)
    r = unit @ standardise(np.sqrt(0.8 * PEOPLE) * unit[[CAUSE]] + np.sqrt(0.2) * rng.standard_normal(PEOPLE))[0][0]
    t = r * np.sqrt((PEOPLE - 2) / (1 - r**2))
    study = study_of(genotypes, n=PEOPLE)
    beta = r / genotypes.std(axis=1)
    study = study.assign(BETA=beta, SE=beta / t, P=2 * stats.t.sf(np.abs(t), PEOPLE - 2))
    found = mapped(study.drop(columns=lacking), own_ld=True)
    assert found.credible_sets["id"].tolist() == [f"v{CAUSE}"]
    assert found.signals["z_conditional"][0] == pytest.approx(r[CAUSE] * np.sqrt(PEOPLE), rel=0.01)


def test_a_large_odds_ratio_is_put_on_the_scale_of_the_score_test(genotypes):
    weights = 3.5 ** genotypes[CAUSE]
    cases, controls = genotypes @ weights / weights.sum() / 2, genotypes.mean(axis=1) / 2
    freq = (cases + 9 * controls) / 10
    beta = special.logit(cases) - special.logit(controls)
    se = np.sqrt(1 / (20_000 * cases * (1 - cases)) + 1 / (180_000 * controls * (1 - controls)))
    study = study_of(genotypes).assign(EAF=freq, N_CASES=10_000, BETA=beta, SE=se).drop(columns="P")
    score = (cases - controls) / np.sqrt(freq * (1 - freq) * (1 / 20_000 + 1 / 180_000))
    found = mapped(study)
    assert answer(found) == ONLY_THE_CAUSE
    assert found.signals["z_conditional"][0] == pytest.approx(score[CAUSE], rel=1e-3)


@pytest.mark.parametrize("lacking", [["N"], ["N", "EAF"], []])
def test_a_standard_error_shows_that_a_cause_has_half_of_the_sample(genotypes, lacking):
    genotypes[CAUSE + 1] = genotypes[CAUSE]
    study = study_of(genotypes)
    study.loc[CAUSE, ["SE", "P"]] = study["SE"][CAUSE] * np.sqrt(2), 2 * special.ndtr(-20 / np.sqrt(2))
    assert set(mapped(study.drop(columns=lacking)).credible_sets["id"]) == {f"v{CAUSE}", f"v{CAUSE + 1}"}


def test_a_low_info_is_not_taken_for_a_small_sample(genotypes):
    study = study_of(genotypes).assign(INFO=1.0)
    study.loc[CAUSE + 3, ["BETA", "SE"]] *= np.sqrt(2)
    study.loc[CAUSE + 3, "INFO"] = 0.5
    pd.testing.assert_frame_equal(mapped(study).signals, mapped(study_of(genotypes)).signals)


def test_a_few_variants_with_a_larger_n_make_no_signal_of_noise(genotypes, rng):
    n = np.where(np.arange(SIZE) % 20 == 0, 400_000, 50_000)
    study = study_of(genotypes, rng.standard_normal(SIZE), n)
    assert mapped(study, region="1:1-2000000").signals.empty
    study.loc[20, ["BETA", "P"]] = 8 * study["SE"][20], 2 * special.ndtr(-8)
    assert answer(mapped(study)) == [("v20", "")]


def test_a_tag_with_a_larger_n_does_not_take_the_set(genotypes):
    n = np.where(np.arange(SIZE) == CAUSE + 10, 400_000, 100_000)
    assert answer(mapped(study_of(genotypes, 20 * np.corrcoef(genotypes)[CAUSE] * np.sqrt(n / 1e5), n))) == (
        ONLY_THE_CAUSE
    )


@pytest.mark.parametrize("options", [{"min_info": 0.8}, {"exclude": "1:1050000-1050001"}, {}])
def test_a_lead_that_was_not_fitted_is_named(genotypes, options):
    study = study_of(genotypes).assign(INFO=1.0)
    study.loc[CAUSE, "INFO" if options else "EA"] = 0.7 if options else "AT"
    found = mapped(study, **options)
    assert found.counts["finemap"]["promised"] == 0 < len(found.signals)
    assert found.fit["finemap"]["missing_leads"] == [f"v{CAUSE}"]


def test_a_tied_variant_that_the_panel_lacks_is_named_and_a_weaker_one_is_not(genotypes):
    study = study_of(genotypes)
    twin = study.loc[[CAUSE]].assign(SNP="twin", BP=PLACES[CAUSE] + 1)
    assert answer(mapped(pd.concat([study, twin]))) == [(f"v{CAUSE}", "lead_missing")]
    weaker = study.loc[[CAUSE + 1]].assign(SNP="tag", BP=PLACES[CAUSE] + 1)
    assert answer(mapped(pd.concat([study, weaker]))) == ONLY_THE_CAUSE


def test_a_hit_that_no_signal_explains_has_a_row_with_no_set(genotypes):
    study = study_of(genotypes)
    rare = study.loc[[0]].assign(SNP="rare", BP=PLACES[CAUSE] + 7, EAF=0.002, BETA=0.5, SE=0.05, P=1.5e-23)
    save(pd.concat([study, rare]))
    log = finemap("in.tsv", "--ld-ref", "panel")
    signals = table("out/signals.tsv").fillna({"flags": ""})
    assert signals[["lead_id", "variants", "flags"]].to_numpy().tolist() == [
        [f"v{CAUSE}", 1, ""],
        ["rare", 0, "lead_missing"],
    ]
    assert (log["counts"]["finemap"]["signals"], log["counts"]["finemap"]["promised"]) == (1, 1)


@pytest.mark.parametrize("region", [f"1:{PLACES[CAUSE] + 1}-1200000", f"1:900000-{PLACES[CAUSE - 8]}"])
def test_a_region_takes_in_the_peak_that_its_edge_cuts(genotypes, region):
    found = mapped(study_of(genotypes), region=region)
    assert answer(found) == ONLY_THE_CAUSE
    assert found.regions["start"][0] < PLACES[CAUSE] < found.regions["end"][0]


def test_a_region_beside_a_peak_stays_as_given(genotypes):
    found = mapped(study_of(genotypes), region="1:1000000-1030000")
    assert found.regions[["start", "end", "outcome"]].to_numpy().tolist() == [[1_000_000, 1_030_000, "no_signal"]]


def test_windows_that_overlap_are_cut_away_from_the_peak(genotypes):
    pos = np.append(PLACES[:-1] + 4_450_000, 10_000_000)
    found = mapped(study_of(genotypes, pos=pos), region=[f"1:{start}000001-{start + 3}000000" for start in range(1, 8)])
    assert answer(found) == ONLY_THE_CAUSE
    assert (found.regions["end"] - found.regions["start"]).max() <= 4_000_000
    assert found.regions["start"][1:].tolist() == (found.regions["end"][:-1] + 1).tolist()


def test_a_file_with_few_variants_is_sparse(genotypes):
    study = study_of(genotypes)
    assert answer(mapped(study.loc[[CAUSE]])) == [(f"v{CAUSE}", "sparse")]
    assert answer(mapped(study.drop(index=CAUSE), signals=1))[0][1] == "sparse"
    spread = study_of(genotypes, pos=5 * PLACES)
    found = mapped(spread)
    assert (answer(found), len(found.warnings)) == ([(f"v{CAUSE}", "sparse")], 1)
    run("prepare-ref", "--ld-ref", "panel", "--complete", output="ref")
    assert answer(gwas_adapt.finemap(spread, ref="ref")) == ONLY_THE_CAUSE


def test_scrambled_signs_are_refused(genotypes, rng):
    study = study_of(genotypes)
    with pytest.raises(DataError, match=r"signs of \d+% of the associated variants go against their LD"):
        mapped(study.assign(BETA=study["BETA"] * rng.choice([-1, 1, 1], SIZE)))
    study.loc[CAUSE + 2, "BETA"] *= -1
    assert mapped(study).credible_sets["id"].tolist() == [f"v{CAUSE}"]


def test_own_ld_is_refused_with_a_panel_far_smaller_than_the_study(genotypes):
    with pytest.raises(DataError, match="the panel has 500 and the study 100,000"):
        mapped(study_of(genotypes), own_ld=True)


def test_a_repeated_variant_is_one_variant(genotypes):
    study = study_of(genotypes)
    turned = study.loc[90:110].assign(EA="G", OA="A", BETA=-study["BETA"], EAF=1 - study["EAF"])
    found = mapped(pd.concat([study, study.loc[95:105], turned]))
    assert (answer(found), found.regions["variants"][0]) == (ONLY_THE_CAUSE, SIZE)


def two_genes(genotypes):
    """As tensorQTL writes them. The second has a cause of its own."""
    first = study_of(genotypes, 10.0)
    z = 9 * np.corrcoef(genotypes)[10]
    second = first.assign(BETA=z * first["SE"], P=2 * special.ndtr(-np.abs(z)))
    both = pd.concat([first.assign(gene="ENSG01.4"), second.assign(gene="ENSG02.1")]).sort_values("BP", kind="stable")
    both["variant_id"] = "chr1_" + both["BP"].astype(str) + "_G_A_b37"
    names = {"gene": "phenotype_id", "variant_id": "variant_id", "EAF": "af", "P": "pval_nominal"}
    names |= {"BETA": "slope", "SE": "slope_se"}
    return both[list(names)].rename(columns=names)


def test_each_trait_of_a_table_is_mapped_apart(genotypes):
    finemap(save(two_genes(genotypes)), "--ld-ref", "panel")
    signals = table("out/signals.tsv").sort_values("trait")
    assert signals[["trait", "pos", "effect_allele"]].to_numpy().tolist() == [
        ["ENSG01.4", PLACES[CAUSE], "A"],
        ["ENSG02.1", PLACES[10], "A"],
    ]
    pips = pd.read_parquet("out/pips.parquet")
    assert pips.groupby("trait")["pip"].agg(["size", "sum"]).round(2).to_numpy().tolist() == [[SIZE, 1], [SIZE, 1]]


def test_one_trait_is_picked_by_its_name(genotypes):
    both = two_genes(genotypes)
    assert mapped(both, trait="ensg02").signals["pos"].tolist() == [PLACES[10]]
    with pytest.raises(DataError, match=r"no trait 'MX2' in its column 'phenotype_id'.*'ENSG01.4'"):
        mapped(both, trait="MX2")


def test_traits_in_a_column_of_another_name_are_refused_until_it_is_named(genotypes):
    both = two_genes(genotypes).rename(columns={"phenotype_id": "protein"})
    for analysis in (mapped, gwas_adapt.discover):
        with pytest.raises(DataError, match="--trait-col, perhaps 'protein'"):
            analysis(both)
    assert len(mapped(both, columns={"trait": "protein"}).signals) == 2
    assert len(mapped(both, trait="ENSG01").signals) == 1


def test_discover_refuses_several_traits_and_not_a_column_of_nearest_genes(genotypes):
    with pytest.raises(DataError, match=r"2 traits in its column 'phenotype_id'.*--trait"):
        gwas_adapt.discover(two_genes(genotypes))
    study = study_of(genotypes).assign(gene_id=np.repeat(["A", "B"], SIZE // 2))
    assert discover(save(study))["counts"]["loci"]["conventional"] == 1


def test_a_column_of_rsids_is_found_whatever_its_name(genotypes):
    study = study_of(genotypes)
    study["rsnum"] = study.pop("SNP").str.replace("v", "rs")
    assert mapped(study).signals["lead_id"].tolist() == [f"rs{CAUSE}"]


def test_a_set_has_its_variants_measures(genotypes):
    study = study_of(genotypes)
    member = mapped(study).credible_sets.iloc[0]
    expected = study.loc[CAUSE, ["BETA", "SE", "P", "EAF"]].to_numpy(float)
    np.testing.assert_allclose(member[["beta", "se", "p", "freq"]].to_numpy(float), expected, rtol=1e-5)


def test_processes_change_no_result(genotypes, monkeypatch):
    monkeypatch.setattr(method, "_ROWS_FOR_PROCESSES", 0)
    both = two_genes(genotypes)
    pd.testing.assert_frame_equal(mapped(both, threads=2).credible_sets, mapped(both, threads=1).credible_sets)


def test_a_z_that_was_made_from_a_floored_p_is_doubtful(genotypes):
    study = study_of(genotypes, 50.0).drop(columns=["BETA", "SE", "P"])
    assert (
        mapped(study.assign(Z=np.minimum(50 * np.corrcoef(genotypes)[CAUSE], 37.0658))).counts["finemap"]["promised"]
        == 0
    )


def test_effects_with_too_few_digits_are_doubtful_unless_p_speaks_for_them(genotypes):
    study = study_of(genotypes).round({"BETA": 3, "SE": 4})
    assert answer(mapped(study)) == ONLY_THE_CAUSE
    assert answer(mapped(study.drop(columns="P"))) == [(f"v{CAUSE}", "doubtful")]


def test_smaller_samples_that_the_file_hides_make_every_set_doubtful(genotypes):
    genotypes[CAUSE + 1 : CAUSE + 15] = genotypes[CAUSE]
    z = 20 * np.corrcoef(genotypes)[CAUSE] * np.where(np.arange(SIZE) % 2, 1, np.sqrt(0.4))
    found = mapped(study_of(genotypes, z)[["CHR", "BP", "SNP", "EA", "OA"]].assign(Z=z))
    assert (found.counts["finemap"]["promised"], "far smaller z than their twins" in found.warnings[0]) == (0, True)
