"""Runs the README's commands with each dependency at the lowest version that pyproject.toml allows.

They run from a wheel and away from the checkout, so the wheel must be whole, topologies and all.
It needs uv, from the `lint` extra.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The default 100,000 histories of this large model take 10 to 30 s for each command.
FEWER = {"tr-array": ["-n", "5000"]}


def readme_commands() -> list[str]:
    """What follows `eventrel` in the README's code blocks and tables."""
    text = (ROOT / "README.md").read_text("utf-8")
    blocks = "".join(re.findall(r"^```\w*\n(.*?)^```$", text, re.M | re.S)).replace("\\\n", "")
    commands = re.findall(r"(?:^\$ |^|/bin/)eventrel ([^&\n]+)", blocks, re.M)
    for row in re.findall(r"^\|.*`eventrel .*", text, re.M):
        cell = row[row.index("`eventrel ") :]
        commands += [_completed(span) for span in re.findall(r"`(?:eventrel )?([^`]+)`", cell)]
    return list(dict.fromkeys(command.strip() for command in commands))


def _completed(command: str) -> str:
    """A command that is only named takes its arguments from the manual."""
    if not re.fullmatch(r"(fit )?[\w-]+", command):
        return command
    manual = "".join(page.read_text("utf-8") for page in sorted(ROOT.glob("docs/*.md")))
    for example in re.findall(rf"^\$ eventrel ({command} .*)", manual.replace("\\\n", ""), re.M):
        first = shlex.split(example.removeprefix(command))[0]
        if "." not in first or (ROOT / first).exists():  # Not a file that its page writes.
            return example
    return command


def install(venv: Path) -> None:
    uv = [sys.executable, "-m", "uv", "--quiet"]
    pip = [*uv, "pip", "install", "--python", str(venv)]
    lowest = [
        "--resolution=lowest-direct",
        "-r",
        "pyproject.toml",
        "--extra=dask",
        "--extra=frames",
    ]
    for step in (
        [*uv, "venv", "--python", sys.executable, str(venv)],
        [*pip, *lowest],
        [*pip, "--no-deps", "."],
    ):
        subprocess.run(step, cwd=ROOT, check=True)


def main() -> int:
    commands, failed = readme_commands(), 0
    with tempfile.TemporaryDirectory() as scratch:
        install(venv := Path(scratch, "venv"))
        shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        for command in commands:
            words = [str(venv / "bin/eventrel"), *shlex.split(command, comments=True)]
            words += [flag for word in words for flag in FEWER.get(word, [])]
            done = subprocess.run(words, cwd=scratch, capture_output=True, text=True)
            if done.returncode not in ((0, 1) if "--require" in words else (0,)):
                failed += 1
                print(f"FAIL at the lowest versions, status {done.returncode}: eventrel {command}")
                print(done.stderr)
    print(f"lowest: {len(commands) - failed} passed, {failed} failed")
    return int(failed > 0 or not commands)


if __name__ == "__main__":
    sys.exit(main())
