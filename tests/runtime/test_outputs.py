import functools
import json
import os
import resource
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

import toy_node

FILES = ("-in", "run.mzML", "-out", "job.json")
COMMAND = (sys.executable, toy_node.__file__)


def listing():
    return sorted(path.name for path in Path().iterdir())


@pytest.fixture
def earlier(toy):
    toy(*FILES)
    return Path("job.json").read_bytes()


@pytest.mark.parametrize("target", ["absent/job.json", "run.mzML/job.json", ".", "loop", "x" * 300])
def test_an_unwritable_output_is_found_before_the_work(toy, target):
    Path("loop").symlink_to("loop")
    assert "Toying" not in toy("-in", "run.mzML", "-out", target, expect=5).out


def test_no_file_is_both_written_and_read_or_written_twice(toy):
    Path("run.dat").write_text("spectra")
    Path("soft").symlink_to("run.dat")
    Path("hard").hardlink_to("run.dat")
    for name in ("run.dat", "./run.dat", "soft", "hard"):
        assert "-out would overwrite the file of -in" in toy("-in", "run.dat", "-out", name, expect=6).err
    toy("-in", "run.dat", "-out", "job.json", "-log", "run.dat", expect=6)
    toy("-in", "run.dat", "-out", "new", "-out_features", Path.cwd() / "new", expect=6)
    assert Path("run.dat").read_text() == "spectra"


def test_a_link_stays_a_link(toy):
    Path("store").mkdir()
    Path("job.json").symlink_to("store/real.json")
    toy(*FILES)
    assert Path("job.json").is_symlink() and "parameters" in Path("store/real.json").read_text()


def test_devices_are_written_to_and_stay_devices(toy, tmp_path):
    toy("-in", "run.mzML", "-out", os.devnull, "-out_features", os.devnull)
    assert Path(os.devnull).is_char_device()
    piped = subprocess.run([*COMMAND, "-in", "run.mzML", "-out", "/dev/stdout"], capture_output=True)
    assert json.loads(piped.stdout)["threads"] == 1


def test_a_new_output_follows_the_umask_and_an_old_one_keeps_its_permissions(toy):
    subprocess.run([*COMMAND, *FILES], umask=0o027, check=True)
    assert stat.S_IMODE(Path("job.json").stat().st_mode) == 0o640
    Path("job.json").chmod(0o664)
    toy(*FILES)
    assert stat.S_IMODE(Path("job.json").stat().st_mode) == 0o664


def test_one_output_cut_short_keeps_all_the_earlier_ones(toy, earlier):
    toy(*FILES, "-out_features", "f.featureXML", "-algorithm:mishap", "cut", expect=5)
    assert Path("job.json").read_bytes() == earlier and listing() == ["job.json", "run.mzML"]


def test_running_out_of_room_keeps_the_earlier_output(earlier):
    done = subprocess.run(
        [*COMMAND, *FILES, "-algorithm:mishap", "flood"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**16, 2**16)),
        capture_output=True,
    )
    assert done.returncode == 5 and b"Make room" in done.stderr
    assert Path("job.json").read_bytes() == earlier and listing() == ["job.json", "run.mzML"]


@pytest.mark.parametrize(
    ("mishap", "stop"),
    [
        ("hang", signal.SIGTERM),
        ("hang", signal.SIGKILL),
        ("spin", signal.SIGTERM),
        ("spin", signal.SIGINT),
        ("lock", signal.SIGTERM),
        ("lock", signal.SIGINT),
    ],
)
def test_a_killed_process_keeps_the_earlier_output(toy, earlier, mishap, stop):
    command = [*COMMAND, *FILES, "-out_features", "f.featureXML", "-algorithm:mishap", mishap, "-no_progress"]
    heed_interrupts = functools.partial(
        signal.signal, signal.SIGINT, signal.SIG_DFL
    )  # a background job does not
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed_interrupts) as process:
        assert process.stdout.readline() == "hanging\n"
        time.sleep(0.2)  # let it get into the call
        process.send_signal(stop)
        try:
            process.wait(30)  # unheard, the call goes on for many minutes
        finally:
            process.kill()
    assert process.returncode == -stop and Path("job.json").read_bytes() == earlier
    drafts = [name for name in listing() if name not in ("job.json", "run.mzML")]
    assert len(drafts) == (2 if stop == signal.SIGKILL else 0)
    assert all(name.startswith(".") and name.endswith(".part") for name in drafts)
    toy(*FILES, "-out_features", "f.featureXML")
    assert listing() == ["f.featureXML", "job.json", "run.mzML"]
