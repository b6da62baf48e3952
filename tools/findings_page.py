"""The manual's page of findings, made from their codes: `python -m tools.findings_page`."""

from gwas_adapt.findings import Code, Severity

_OPENING = """# Findings

Every run checks its inputs, and says whether its error rate holds on them. What it notices is a **finding**. The
terminal prints its message, and the log's `findings` has its code, so a pipeline can act on it. The worst finding sets
`guarantee.status`, and `guarantee.because` lists the codes behind that.

| Status | Meaning | What the run does |
| --- | --- | --- |
| `holds` | No check failed | It reports its error rate, and names what it could not check |
| `doubtful` | Something seen may break them, and could not be corrected | It says so beside the counts |
| `void` | Something seen does break them | It claims no rate. `discover` lists the conventional loci only |

The exit status is 0 in each case. With `--strict` it is 3 unless the status is `holds`, and everything is still
written. Before you quote a rate, see that nothing in `guarantee.checks` is `unchecked`. [The checks](checks.md) says
what each needs, and what it can see.

Each code stands under its usual severity. A run may give it another, as for a mild case. This page is made by
`make docs`.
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
        lines += [f"## {title}", "", "| Code | Cause | Cure |", "| --- | --- | --- |"]
        for code in Code:
            if code.severity is severity:
                cause = code.cause[0].upper() + code.cause[1:]
                lines.append(f"| `{code.label}` | {cause}. | {code.cure} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(findings_page(), end="")
