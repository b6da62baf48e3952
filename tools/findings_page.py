"""The manual's page of findings, made from their codes: `python -m tools.findings_page`."""

from gwas_adapt.findings import Code, Severity

_OPENING = """# Findings

What a run notices is a **finding**, with a code in the log's `findings`. The worst sets `guarantee.status`: `holds`
if no [check](checks.md) failed, `doubtful` if something may break the error rate, and `void` if something does. A
void run claims no rate. The exit status is 0 in each case, and under `--strict` it is 3 unless the guarantee holds.

Each code stands under its usual severity, with its cause. Its message and the report give the cure. Most notes are
only in the log.
"""
_SECTIONS = {
    Severity.VOID: "The guarantee is void",
    Severity.DOUBTFUL: "The guarantee is doubtful",
    Severity.WARNING: "Warnings: worth acting on, and the guarantee holds",
    Severity.NOTE: "Notes: worth knowing",
}


def findings_page() -> str:
    lines = [_OPENING]
    for severity, title in _SECTIONS.items():
        lines += [f"## {title}", ""]
        lines += [f"- `{code.label}`: {code.cause}." for code in Code if code.severity is severity]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(findings_page(), end="")
