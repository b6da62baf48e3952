"""What a run learns that its user should know: a code, a severity and a message.

Code decides by a finding's code or severity, never by its words. docs/findings.md is made from `Code`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, StrEnum


class Severity(StrEnum):
    NOTE = "note"  # worth knowing, and nothing to act on
    WARNING = "warning"  # worth acting on, and the error rate still holds
    DOUBTFUL = "doubtful"  # it may break the error rate
    VOID = "void"  # it does break the error rate


_NOTE, _WARNING, _DOUBTFUL, _VOID = Severity


class Check(StrEnum):
    """An assumption that an error rate rests on. docs/checks.md says how each is checked."""

    SELECTION = "selection"
    RARE_VARIANTS = "rare-variants"
    CONFOUNDING = "confounding"
    COVARIATES = "covariates"
    PANEL = "panel"
    INDEPENDENCE = "independence"
    COMPLETENESS = "completeness"


class Outcome(StrEnum):
    """From the best to the worst. A check with several parts has the worst of theirs."""

    PASSED = "passed"  # with enough data to have seen a fault that matters
    CORRECTED = "corrected"
    UNCHECKED = "unchecked"
    FAILED = "failed"


@dataclass(frozen=True)
class Evidence:
    outcome: Outcome
    need: str = ""  # if it is unchecked, what would let it be checked


class Code(Enum):
    """Each has its usual severity, its cause and its cure. Its name in the log is its own, as in `filtered-by-p`."""

    # The statistics
    FILTERED_BY_P = _VOID, "rows were dropped according to their p-values", "Use every variant that was tested."
    FEW_P_NEAR_ONE = (
        _VOID,
        "the p-values nearest 1, by which the published fit counts false discoveries, are missing",
        "Give the exact p-values, or use the cross fit.",
    )
    FRAGILE_VARIANTS = (
        _NOTE,
        "rare or badly imputed variants were held to the conventional threshold",
        "None is needed. `--min-mac` and `--min-info` leave them out altogether.",
    )
    FRAGILE_DISCOVERIES = (
        _DOUBTFUL,
        "some discoveries are fragile variants, whose p-values are too small in this file",
        "Leave them out with `--min-mac`, `--min-maf` or `--min-info`, or test again with SPA or Firth's correction.",
    )
    ALL_FRAGILE = (
        _DOUBTFUL,
        "every variant is rare or badly imputed",
        "Use a larger study, or tests that are exact for rare variants.",
    )
    INFLATION = (
        _DOUBTFUL,
        "the statistics are inflated evenly, as by confounding",
        "Give `--ref` or `--ld-scores`, which tell confounding from polygenic signal.",
    )
    CONFOUNDING = (
        _DOUBTFUL,
        "the LD score regression points to confounding",
        "Correct the study, or leave out `--deflate`, so that the intercept is allowed for.",
    )
    INCOMPLETE = (
        _DOUBTFUL,
        "part of the study seems to be missing",
        "Check the jobs that wrote it. If the gap is meant, name it with `--exclude`.",
    )
    UNCHECKED = _NOTE, "an assumption could not be checked", "The message says what would let it be."
    LONG_LD = (
        _WARNING,
        "the shoulders of a hit reach far beyond `--kb`, and were not taken for new loci",
        "If all LD in the study is that long, as in lines or breeds, raise `--kb`.",
    )
    NOTHING_EXCLUDED = _WARNING, "an exclusion holds no variant", "Check its chromosome, its units and its build."
    CONSERVATIVE = _WARNING, "the p-values are too large", "Use the statistics from before genomic control."
    ZERO_P = _WARNING, "some p-values are 0", "Give a file that also has z, or beta and SE."
    BAD_CELLS = _WARNING, "some cells cannot be used as they are written", "Correct them, or write NA."
    COLUMNS_DISAGREE = _WARNING, "two columns contradict each other", "Name the right one with its option."
    UNUSED_COLUMN = (
        _WARNING,
        "a column seems to hold keys, frequencies or counts, and is not used",
        "Name it with its option.",
    )
    EFFECT_ALLELE_GUESSED = (
        _NOTE,
        "the header does not say which allele the effect is of",
        "Check the tool's manual, and name it with `--effect-allele-col`.",
    )
    NO_POSITIONS = (
        _WARNING,
        "rows have no chromosome or position, so they are in no locus",
        "Name the columns, or give a panel or annotations to look them up by ID.",
    )
    SPECIES = _NOTE, "the chromosomes are not a human's", "None is needed."
    ENCODING = _WARNING, "the file is not UTF-8", "None is needed, unless it has accented names."

    # Chains of runs
    EXCLUDED = _NOTE, "an exclusion left variants out", "Check that the counts are what you meant."
    INHERITED = _NOTE, "an earlier run's settings were applied again", "Give the option again to change it."
    STALE_LOG = (
        _WARNING,
        "a result has no log beside it, or that of another run",
        "Keep each result with its own log, or give each command the same options.",
    )

    # Covariates and related traits
    NOISY_COVARIATE = (
        _VOID,
        "a covariate carries this study's own noise",
        "Leave it out. If it is another GWAS, give that file with `--related`.",
    )
    COVARIATE_UNUSED = _WARNING, "a covariate was not used", "Check it, or leave it out."
    FLAT_WEIGHTS = _WARNING, "there was too little to learn weights from", "Use more variants, or other covariates."
    IN_SAMPLE_FIT = (
        _DOUBTFUL,
        "the weights were fitted to the variants that they test",
        "Supply positions, and leave out `--fit in-sample`.",
    )
    NOT_CONVERGED = _WARNING, "the fit stopped early", "Use fewer covariates."
    OVERLAP_UNEXPLAINED = (
        _WARNING,
        "a related trait shares more noise than `--overlap` says",
        "Leave out `--overlap`, so that it is estimated.",
    )
    RELATED_FILTERED = (
        _WARNING,
        "a related trait was cut by p, or rounded until its signs were lost, so it was left out",
        "Give its original file, or `--overlap 0` if the studies share no one.",
    )
    OVERLAP_UNKNOWN = (
        _WARNING,
        "the replication file is too small to show whether it shares samples",
        "Give its whole file, unless the studies share no one.",
    )
    REPLICATION_MISMATCH = (
        _WARNING,
        "the conventional leads show that the replication's signs, units or N are not as they were read",
        "Name its effect allele or its N, as in `FILE::effect-allele-col=NAME,sample-size=N`.",
    )
    POOR_REPLICATION = (
        _WARNING,
        "a tier replicates far less than forecast",
        "Look for confounding, and check that the two studies have one trait and one ancestry.",
    )
    OTHER_LEVEL = _NOTE, "the level is not the one that most readers would assume", "Give `--threshold` or `--unit`."
    RELATED_COPY = _NOTE, "a library holds the study itself, which was left out", "None is needed."
    RELATED_REPEATS = _NOTE, "a related trait has several rows for some variants", "Keep one row for each variant."

    # References
    LOW_COVERAGE = _WARNING, "a reference lacks many of the variants", "Use one that has more of your variants."
    MISSING_CHROMOSOME = _WARNING, "a set of files, or a file of genes, lacks a chromosome", "Check that it is whole."
    UNPLACED_ENTRIES = (
        _WARNING,
        "some entries of a list could not be placed",
        "Give their positions, a panel that has their IDs, or `--chain`.",
    )
    OTHER_BUILD = (
        _NOTE,
        "an input is on another genome build",
        "None is needed where it was matched by ID. Otherwise give `--chain`.",
    )
    NOT_TOTAL_SCORES = (
        _WARNING,
        "the LD scores are too few, or are one annotation's",
        "Give total scores with `--ld-scores` or `--ref`.",
    )
    LOW_INTERCEPT = (
        _NOTE,
        "the LD score intercept is well under 1, as after genomic control, which was undone",
        "None is needed. `--deflate 1` takes the file as it is.",
    )
    LOCAL_INFLATION = (
        _WARNING,
        "part of the genome is far more inflated than the rest, and was given its own null variance",
        "Check that its chromosomes were analysed like the others.",
    )
    SAMPLES_LEFT_OUT = _WARNING, "some samples of the panel or of a list are not used", "Check their names."
    SMALL_PANEL = _WARNING, "the panel has few samples", "Use a panel of some hundreds."
    PANEL_STRUCTURE = (
        _DOUBTFUL,
        "the panel is not one population of unrelated people",
        "Keep the samples of the study's ancestry, with `prepare-ref --population` or `--keep`.",
    )
    PANEL_ANCESTRY = (
        _DOUBTFUL,
        "the study's allele frequencies show another ancestry than the panel's",
        "Make a reference of the study's own mix, with `prepare-ref --mix-from`.",
    )
    PANEL_DISAGREES = (
        _WARNING,
        "the statistics do not follow the panel's LD, so less use was made of it",
        "Check the panel's ancestry, and the effect allele.",
    )
    PANEL_TOO_LOOSE = (
        _DOUBTFUL,
        "the statistics show more LD than the panel has",
        "Use a panel of the study's ancestry.",
    )
    GENETIC_MAP = _WARNING, "the panel's map is not in centimorgans, or has gaps", "Correct the map, or use `--kb`."
    NO_PANEL = _WARNING, "there is no panel, so loci are by distance alone", "Give `--ref` or `--ld-ref`."

    # locfdr-n and boost
    LD_MATRIX = _DOUBTFUL, "the LD matrix is nearly singular, or has no signs", "Give signed r of thinned variants."
    SIGNS_AGAINST_LD = (
        _DOUBTFUL,
        "the signs of z do not follow the LD",
        "Check the effect allele, and the order of the rows.",
    )
    OUTSIDE_LD = (
        _VOID,
        "conditional z-scores were formed with LD from other samples",
        "Use the study's own genotypes, or leave out `--conditional`.",
    )
    SHORT_FLANKS = _DOUBTFUL, "conditioning did not reach as far as LD does", "Thin the variants first."
    ROUGH_MODEL = _DOUBTFUL, "the model was estimated from too little", "Give more variants, or `--params`."
    PAPER_MODEL = _WARNING, "the paper's model loses power on marginal z-scores", "Use `--model marginal`."
    DEPENDENT_RUNS = _VOID, "neighbouring p-values are dependent, and the rule assumes not", "Give `--ld-ref`."
    RUN_LEVEL = _WARNING, "the runs spend more than `--boost-alpha`", "Raise `--k`."

    # Fine-mapping
    SPARSE_REGIONS = (
        _WARNING,
        "the panel or the file lacks most of a region's variants, so a set may not hold the causal one",
        "Use a sequenced panel, such as all of 1000 Genomes, and imputed statistics.",
    )
    LEAD_MISSING = _NOTE, "a strong variant could not be mapped", "Count it as a candidate, beside its signal's set."
    CONTRADICTED = (
        _NOTE,
        "some variants' z do not fit their LD partners', so they were set aside or their sets are doubtful",
        "If they are many, check the effect allele, the strand, N and the panel's ancestry.",
    )
    REGION_TOO_LARGE = _NOTE, "a region has too many variants to map", "Give parts of it with `finemap --region`."
    FLAT_PRIOR = _NOTE, "the reference keeps no annotations, so the prior is flat", "Make it again with `prepare-ref`."

    # Many traits
    FAILED_TRAITS = _WARNING, "some traits have no whole result", "See the column `because`, and run those again."
    TRAITS_BUILDS = (
        _WARNING,
        "the traits are not all known to be on one genome build",
        "Give `gather --ref`, which joins leads by their IDs.",
    )
    NOT_RESULTS = _NOTE, "some folders hold no result, and were passed over", "Name one, to have it listed as failed."

    # The job and its outputs
    MEMORY = _WARNING, "the job may not fit in its memory", "Ask for more."
    OUTPUT_FORMAT = _WARNING, "the output cannot hold all that the input says", "Write TSV or Parquet."
    OPTION_UNUSED = _WARNING, "an option has no effect in this run", "See the message."

    def __init__(self, severity: Severity, cause: str, cure: str) -> None:
        self.severity = severity
        self.cause = cause
        self.cure = cure

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def labelled(cls, label: str) -> "Code | None":
        """From a stored log. None for a code of a later release."""
        return next((code for code in cls if code.label == MERGED_INTO.get(label, label)), None)


# The codes that stored logs may hold, each with the one that now has its cause.
MERGED_INTO = {
    "thinned-by-p": "filtered-by-p",
    "history-unknown": "stale-log",
    "not-handed-on": "stale-log",
    "related-rounded": "related-filtered",
    "few-scores": "not-total-scores",
    "genes-incomplete": "missing-chromosome",
    "tight-blocks": "dependent-runs",
}


# What has failed when one of these makes the guarantee doubtful or void.
FAILS = {
    Check.SELECTION: (Code.FILTERED_BY_P, Code.FEW_P_NEAR_ONE),
    Check.RARE_VARIANTS: (Code.FRAGILE_DISCOVERIES, Code.ALL_FRAGILE),
    Check.CONFOUNDING: (Code.INFLATION, Code.CONFOUNDING),
    Check.COVARIATES: (Code.NOISY_COVARIATE,),
    Check.PANEL: (
        Code.PANEL_STRUCTURE,
        Code.PANEL_ANCESTRY,
        Code.PANEL_TOO_LOOSE,
        Code.LD_MATRIX,
        Code.SIGNS_AGAINST_LD,
        Code.OUTSIDE_LD,
        Code.SHORT_FLANKS,
    ),
    Check.INDEPENDENCE: (Code.IN_SAMPLE_FIT, Code.DEPENDENT_RUNS),
    Check.COMPLETENESS: (Code.INCOMPLETE,),
}


@dataclass(frozen=True)
class Finding:
    code: Code
    severity: Severity
    message: str


class Findings:
    """The findings of one run, in the order that they were made and each once, and the evidence of its checks."""

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        self._found = dict.fromkeys(findings)
        self.evidence: dict[Check, Evidence] = {}

    def __iter__(self) -> Iterator[Finding]:
        return iter(list(self._found))

    def add(self, code: Code, message: str, severity: Severity | None = None) -> None:
        self._found[Finding(code, severity or code.severity, message)] = None

    def extend(self, findings: Iterable[Finding]) -> None:
        self._found |= dict.fromkeys(findings)

    def record(self, check: Check, outcome: Outcome, need: str = "") -> None:
        """The outcome of one part of a check."""
        ranks = list(Outcome)
        if check not in self.evidence or ranks.index(outcome) > ranks.index(self.evidence[check].outcome):
            self.evidence[check] = Evidence(outcome, need)

    def take_in(self, other: "Findings") -> None:
        """Its findings and its evidence."""
        self.extend(other)
        for check, evidence in other.evidence.items():
            self.record(check, evidence.outcome, evidence.need)

    def keep_only(self, earlier: "Findings") -> None:
        """Forget what an attempt that was given up has found."""
        self._found = dict.fromkeys(earlier)

    def has(self, *codes: Code) -> bool:
        return any(finding.code in codes for finding in self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages that ask the user to act."""
        return tuple(finding.message for finding in self if finding.severity is not Severity.NOTE)
