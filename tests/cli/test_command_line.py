import contextlib
import gzip
import io
import os
import pty
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import click
import numpy as np
import pytest

from gwas_adapt.cli.main import cli
from gwas_adapt.run import memory
from gwas_adapt.run.parallel import available_cpus
from tests.helpers import COMMAND, ROOT, annot_of, run, run_process, save, table, write
from tools.manpages import pages

LOG_KEYS = """schema_version command versions options inputs builtin counts baselines fit guarantee warnings findings
remarks timings"""


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("command", ["camt-fwer", "camt-fdr", "locfdr-n", "boost", "clump-summary"])
def test_log_keys_are_fixed_and_threads_change_nothing(study, command):
    extra = ["--annot", annot_of(study)] if "camt" in command else ["--ld-ref", study / "panel"]
    logs = [run(command, study / "sumstats.tsv.gz", *extra, "--threads", n, output=f"{n}.tsv.gz") for n in (1, 3)]
    assert gzip.decompress(Path("1.tsv.gz").read_bytes()) == gzip.decompress(Path("3.tsv.gz").read_bytes())
    assert list(logs[0]) == LOG_KEYS.split()
    assert logs[0]["fit"] == logs[1]["fit"]
    counts = logs[0]["counts"]
    assert counts["rows"] == counts["tested"] + sum(counts["untested"].values())
    assert logs[0]["inputs"][0]["size"] == (study / "sumstats.tsv.gz").stat().st_size


@pytest.mark.parametrize("command", ["camt-fwer", "camt-fdr"])
def test_the_fit_has_the_same_keys_in_every_mode(study, command):
    logs = [run(command, study / "sumstats.tsv.gz", "--fit", fit) for fit in ("cross", "in-sample")]
    logs.append(run(command, save({"P": [0.5]})))
    assert [log["fit"]["mode"] for log in logs] == ["cross", "in-sample", "flat"]
    assert len({tuple(sorted(log["fit"])) for log in logs}) == 1


def test_commands_chain_through_pipes(study):
    command, panel = shlex.quote(COMMAND), shlex.quote(str(study / "panel"))
    line = (
        f"{command} camt-fwer - --annot {shlex.quote(str(annot_of(study)))} | "
        f"{command} boost - --ld-ref {panel} --base camt_fwer_reject | "
        f"{command} clump-summary - --ld-ref {panel} > out.tsv"
    )
    given = (study / "sumstats.tsv.gz").read_bytes()
    done = subprocess.run(["bash", "-o", "pipefail", "-c", line], input=given, check=True, stderr=subprocess.PIPE)
    assert done.stderr.count(b"Warning") <= 1
    summary = table().set_index("method")
    assert list(summary.index) == ["camt_fwer", "boost", "holm", "bh"]
    assert summary["variants"]["boost"] >= summary["variants"]["camt_fwer"] > 0
    assert files() == ["out.tsv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bad.tsv -o out.tsv", "bad.tsv, line 3"),
        ("absent.tsv -o out.tsv", "absent.tsv"),
        ("bad.tsv -o nowhere/out.tsv", "does not exist"),
        ("bad.tsv -o ./bad.tsv", "also an input"),
        ("bad.tsv --annot absent.{chr}.gz -o out.tsv", "no such file"),
        ("bad.tsv --p-col Q -o out.tsv", "no column 'Q'"),
    ],
)
def test_bad_data_gives_one_line_status_1_and_no_output(arguments, message):
    write("SNP\tP\na\t0.5\nb\t2\n", "bad.tsv")
    done = run_process("camt-fwer", *arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr
    assert files() == ["bad.tsv"]


@pytest.mark.parametrize(
    "line",
    [
        "camt-fdr x --alpha nan",
        "locfdr-n x",
        "locfdr-n x --ld-ref p -N 7",
        "boost x --boost-alpha 0.5",
        "camt-fdr x -o a.xz",
    ],
)
def test_bad_usage_gives_status_2(line):
    done = run_process(*line.split())
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def test_a_full_disk_keeps_the_earlier_output(study):
    write("earlier", "out.tsv")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = run_process("camt-fwer", study / "sumstats.tsv.gz", "-q", "-o", "out.tsv", preexec_fn=limit_file_size)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "out.tsv could not be written" in done.stderr
    assert (files(), Path("out.tsv").read_text()) == (["out.tsv"], "earlier")


def without_a_core_file(number):
    signal.signal(number, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGXCPU])
def test_a_signal_keeps_the_earlier_output(study, number):
    write("earlier", "out.tsv")
    os.mkfifo("log")  # with no reader, the run waits here, its table written but not yet renamed
    arguments = [COMMAND, "camt-fwer", study / "sumstats.tsv.gz", "-q", "-o", "out.tsv", "--log", "log"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=lambda: without_a_core_file(number)) as process:
        while len(files()) < 3 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        assert process.stderr.read() == b""
    assert process.returncode == -number
    assert (files(), Path("out.tsv").read_text()) == (["log", "out.tsv"], "earlier")


def test_head_ends_quietly_and_the_log_is_written(study):
    arguments = [COMMAND, "camt-fwer", study / "sumstats.tsv.gz", "-q", "--log", "log"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"CHR")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert (process.returncode, '"camt-fwer"' in Path("log").read_text()) == (0, True)


def test_an_open_descriptor_is_written_where_it_stands():
    command = f"{shlex.quote(COMMAND)} boost {save({'P': [0.5]})} -q -o /dev/stdout --log /dev/stderr"
    subprocess.run(
        f"echo first > out; (echo before >&2; {command} >> out; echo after >&2) 2> err", shell=True, check=True
    )
    assert [line.split()[0] for line in Path("out").read_text().splitlines()] == ["first", "P", "0.5"]
    assert Path("err").read_text().split()[::-1][:2] + Path("err").read_text().split()[:2] == [
        "after",
        "}",
        "before",
        "{",
    ]


def test_too_little_memory_is_called_that(study):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (500_000 * 1024,) * 2)

    done = run_process("camt-fwer", study / "sumstats.tsv.gz", "--threads", 64, "-o", "out.tsv", preexec_fn=limit)
    assert all(text in done.stderr for text in ("memory", "0.5 GB", "--threads"))
    assert "Unexpected" not in done.stderr


def test_the_memory_limit_is_the_tightest_cgroups(tmp_path):
    (tmp_path / "job" / "step").mkdir(parents=True)
    for folder, size in ((".", "max"), ("job", 2 * 10**9), ("job/step", 3 * 10**9)):
        write(f"{size}\n", f"{folder}/memory.max")
    assert memory.limit(tmp_path, Path(write("0::/job/step\n", "own"))) == (2e9, 0)
    (tmp_path / "memory" / "old").mkdir(parents=True)
    write(f"{10**9}\n", "memory/old/memory.limit_in_bytes")
    assert memory.limit(tmp_path, Path(write("5:cpu:/job\n4:memory:/old/step\n", "own"))) == (1e9, 0)


def test_a_terminal_gets_bars_and_a_file_plain_lines(study):
    arguments = ["camt-fwer", study / "sumstats.tsv.gz", "-o", "out.tsv"]
    plain = run_process(*arguments).stderr
    assert "variants found" in plain and len(plain.splitlines()) <= 8
    assert "\x1b" not in plain
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(
        [COMMAND, *arguments], stderr=theirs, env=os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    ) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert process.returncode == 0
    assert all(piece in shown.decode() for piece in ("\x1b[", "\u256d", "Write the table", "variants found"))


def test_help_loads_nothing_heavy():
    check = "import sys, gwas_adapt.cli.main; print(*{'numpy', 'pyarrow', 'rich', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == ""


@pytest.mark.parametrize("name", cli.commands)
def test_help_ends_with_an_example_that_parses(name):
    text = run_process(name, "--help").stdout
    words = shlex.split(text.strip().splitlines()[-1])
    assert words[:2] == ["gwas-adapt", name]
    assert cli.commands[name].make_context(name, words[2:], click.Context(cli, **cli.context_settings)).params
    assert "\nRun:\n" in text


def test_man_pages_are_current():
    assert {path.name: path.read_text() for path in (ROOT / "man").iterdir()} == pages(), "run `make man`"


def test_default_threads_follow_the_job(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    assert available_cpus() == 1
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    with monkeypatch.context() as container:
        container.setattr(os.path, "exists", lambda path: path == "/sys/fs/cgroup/cpu.max")
        container.setattr("builtins.open", lambda path: io.StringIO("350000 100000\n"))
        quota = available_cpus()
    assert quota == 4
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert available_cpus() == 1


def test_no_discoveries_is_a_success():
    done = run_process("camt-fdr", save({"P": np.linspace(0.2, 1, 30)}), "-o", "out.tsv")
    assert done.returncode == 0
    assert table()["camt_fdr_reject"].tolist() == [0] * 30
