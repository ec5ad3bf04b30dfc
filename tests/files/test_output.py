"""Output files and streams, as a shell gives them."""

import os
import subprocess
import sys

import pytest
from helpers import cli

COMMAND = [sys.executable, "-m", "pmsim", "optimize", "age"]


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_the_mode(tmp_path, mode):
    file = tmp_path / "table.csv"
    file.write_text("old")
    file.chmod(mode)
    assert cli("optimize", "age", "--out", file).exit_code == 0
    assert (file.stat().st_mode & 0o777, file.read_text()[:9]) == (mode, "component")


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["a", "w"])
def test_standard_output_is_written_to_where_it_stands(tmp_path, mode):
    with (tmp_path / "log").open(mode) as log:
        print("earlier", file=log, flush=True)
        subprocess.run([*COMMAND, "--out", "/dev/stdout"], stdout=log, check=True)
    text = (tmp_path / "log").read_text("utf-8")
    assert text.startswith("earlier\ncomponent,") and "Closed form" in text


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--json"], ["--out", "/dev/stdout"], ["--help"]])
def test_a_closed_pipe_is_no_verdict(flags):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*COMMAND, *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("flags", [[], ["--json"], ["--out", "/dev/full"]])
def test_a_full_disk_is_a_failed_run(flags):
    with open(os.devnull if "--out" in flags else "/dev/full", "w") as output:
        result = subprocess.run([*COMMAND, *flags], stdout=output, stderr=subprocess.PIPE)
    assert result.returncode == 4
    assert b"No space left" in result.stderr and b"Traceback" not in result.stderr
