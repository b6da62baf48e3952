"""Calls into the htslib and bcftools that ship inside pysam."""

from typing import Any


def quiet_pysam() -> Any:
    """pysam, imported on first use and told not to print: its failures become our one message."""
    import pysam

    pysam.set_verbosity(0)
    return pysam


def bcftools(command: str, *arguments: str) -> str | None:
    """Run a bcftools command that writes to a file. Returns its last complaint if it fails."""
    pysam = quiet_pysam()
    import pysam.bcftools as commands

    try:
        getattr(commands, command)(*arguments, catch_stdout=False)
    except (pysam.SamtoolsError, OSError) as error:
        return str(error).strip("'\" ").removesuffix("\\n").rsplit("stderr=", 1)[-1] or "bcftools failed"
    return None
