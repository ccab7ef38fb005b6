"""Running the coordinator."""

import functools
import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import IO, Any, Optional

from . import _flags
from ._errors import InputError, KedgeError, KedgeWarning, NotOptimalWarning, warn
from ._progress import Progress, describe

DONE, BAD_INPUT, NOT_OPTIMAL = 0, 2, 3
# A command that is asked to stop has this many seconds to tell its workers.
GRACE = 3


@functools.cache
def coordinator() -> str:
    """Find the binary that was installed with this package, or else one on the PATH."""
    name, site = "coordinator.exe" if os.name == "nt" else "coordinator", Path(__file__).parent.parent
    installed = metadata.distributions(name="kedge", path=[str(site)])
    recorded = [file.locate() for each in installed for file in each.files or () if file.name == name]
    for path in (site / "bin" / name, *recorded, shutil.which(name)):  # the first is pip --target's
        if path and os.path.isfile(path):
            return os.path.abspath(path)
    raise KedgeError("Kedge's binary `coordinator` is neither installed with the package nor on the PATH")


def run(command: str, arguments: Sequence[str], keywords: Mapping[str, object], frame: Optional[IO[bytes]] = None) -> bytes:
    """Return what a command prints. Its log becomes progress, warnings and an exception."""
    keywords = {**keywords, "log_json": True, "log_level": "info"}
    progress = Progress(keywords.pop("progress", None))
    if command in ("fit", "predict"):
        keywords["progress"] = progress.interval
    words = [coordinator(), command, *_flags.flags(keywords)]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            [*words, "--", *arguments],
            env=_flags.variables(keywords),
            stdin=frame or subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
        )
        try:
            assert process.stderr
            failure = _follow(process.stderr, progress, frame is not None)
            code = process.wait()
        finally:
            _stop(process)
            progress.clear()
        if code == BAD_INPUT:
            raise InputError(_flags.reword_retry(failure, len(words)))
        if code not in (DONE, NOT_OPTIMAL):
            ending = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
            raise KedgeError(failure or f"the coordinator {ending}")
        output.seek(0)
        return output.read()


def name_frame(message: str) -> str:
    """Call a frame by its name, and not by the way that it came."""
    return message.replace("standard input", "the frame")


def _follow(log: Iterable[bytes], progress: Progress, has_frame: bool) -> str:
    """Read the log to its end, and return what it says of a failure."""
    failure = []
    for line in log:
        text = line.decode(errors="replace").rstrip()
        record = _parse(name_frame(text) if has_frame else text)
        if record["@level"] == "error":
            failure.append(describe(record))
        elif record["@level"] == "warn":
            progress.clear()
            warn(describe(record), NotOptimalWarning if "status" in record else KedgeWarning)
        else:
            progress.observe(record)
    return "\n".join(failure)


def _parse(line: str) -> Any:
    try:
        return json.loads(line)
    except ValueError:  # a mistyped flag is refused before the log has its form
        return {"@level": "error", "@message": line.removeprefix("coordinator: ")}


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End the process if it still runs, gently at first."""
    try:
        assert process.stderr
        process.stderr.close()
        # Ctrl-C may have reached it already. A second interrupt would cut its farewells short, and a hang-up does not.
        hears_hang_up = os.name == "posix" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
        process.send_signal(signal.SIGHUP if hears_hang_up else signal.SIGTERM)
        process.wait(GRACE)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()
