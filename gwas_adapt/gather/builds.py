"""Which traits are on one genome build. Few files declare theirs, so the leads that traits share must tell."""

from dataclasses import dataclass, field, replace

from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.gather.folders import Trait
from gwas_adapt.io.builtin.match import match_builtin
from gwas_adapt.io.chromosomes import as_human, is_human
from gwas_adapt.io.roles import list_names


@dataclass(eq=False)
class Build:
    name: str | None
    traits: list[Trait] = field(default_factory=list)
    site_of: dict[int, int] = field(default_factory=dict)  # by the hash of a lead's ID

    def add(self, trait: Trait) -> None:
        self.traits.append(trait)
        self.site_of.update(_named_sites(trait))

    def agreement(self, trait: Trait) -> int:
        """The trait's leads that lie where this build has them, less those that lie elsewhere."""
        known = self.site_of
        return sum(1 if known[lead] == site else -1 for lead, site in _named_sites(trait) if lead in known)


def _named_sites(trait: Trait) -> list[tuple[int, int]]:
    assert trait.leads is not None
    variants = trait.leads.variants
    named = variants.id != 0
    return list(zip(variants.id[named].tolist(), variants.sites()[named].tolist(), strict=True))


def by_build(traits: list[Trait], findings: Findings) -> list[Build]:
    """Of the traits that have loci."""
    with_loci = sorted((trait for trait in traits if trait.leads is not None), key=_most_loci_first)
    if all(is_human(own.leads.variants.chrom, own.leads.variants.pos) for own in with_loci if own.leads):
        with_loci = list(map(_as_human, with_loci))
    builds: list[Build] = []
    for trait in (trait for trait in with_loci if trait.build):
        named = (build for build in builds if build.name == trait.build and build.agreement(trait) >= 0)
        _join(builds, next(named, None), trait)
    undecided = [trait for trait in with_loci if not trait.build]
    if undecided and not builds:
        _join(builds, None, undecided.pop(0))
    # Twice, since a trait may share leads only with one that comes after it.
    for _ in range(2):
        undecided = [trait for trait in undecided if not _placed_by_its_leads(builds, trait)]
    if undecided:
        _place_without_evidence(builds, undecided, findings)
    return builds


def _as_human(trait: Trait) -> Trait:
    """One trait's 23 is another's X. Where a log names no build, the built-in reference may show it."""
    assert trait.leads is not None
    variants = replace(trait.leads.variants, chrom=as_human(trait.leads.variants.chrom))
    match = None if trait.build else match_builtin(variants)
    return replace(trait, leads=replace(trait.leads, variants=variants), build=match.build if match else trait.build)


def _most_loci_first(trait: Trait) -> tuple[int, str]:
    return -(len(trait.leads.log_p) if trait.leads else 0), trait.name


def _join(builds: list[Build], build: Build | None, trait: Trait) -> None:
    if build is None:
        build = Build(trait.build)
        builds.append(build)
    build.add(trait)


def _placed_by_its_leads(builds: list[Build], trait: Trait) -> bool:
    agreements = [build.agreement(trait) for build in builds]
    best = max(agreements)
    if best == 0:
        return False
    _join(builds, builds[agreements.index(best)] if best > 0 else None, trait)
    return True


def _place_without_evidence(builds: list[Build], traits: list[Trait], findings: Findings) -> None:
    """With one build in sight they are taken to share it. With several, nothing says which."""
    names = list_names([trait.name for trait in traits], 5)
    if len(builds) == 1:
        message = f"Nothing shows the genome build of {names}, so it was taken to be that of the others."
        findings.add(Code.TRAITS_BUILDS, message, Severity.NOTE)
    # They may also contradict each other, or the one build once others of them have joined it.
    candidates = builds[:] if len(builds) == 1 else []
    for trait in traits:
        build = next((build for build in candidates if build.agreement(trait) >= 0), None)
        _join(builds, build, trait)
        if build is None:
            candidates.append(builds[-1])
