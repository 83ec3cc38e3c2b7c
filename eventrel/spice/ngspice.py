"""Operating points from the ngspice program."""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed
from eventrel.spice.deck import IDLE_GAIN, Deck, Fet

DIALECTS = {"ngspice": "", "hspice": "hsa", "pspice": "psa", "ltspice": "ltpsa"}

_MOST_LOG_BYTES = 64 * 2**20
# The usual tolerance, 0.1%, is as large as some of the drifts to be read. The seed holds still
# whatever the netlist's own parameters draw at random.
_OPTIONS = ".options reltol=1e-6 seed=1"
_SETUP = (
    # Where all else fails ngspice takes the end of a 10 µs transient, settled or not, for the
    # operating point. This turns that off.
    "optran 1 1 1 0 0 0",
    "set numdgt=15",
    "set num_threads=1",
    "set wr_singlescale",
    "set appendwrite",
)


@dataclass(frozen=True)
class Bias:
    """A fresh FET's drain `current` in amperes, and the m= of the subcircuits around it."""

    current: float
    copies: float


@dataclass
class Ngspice:
    """Runs `deck`, and gives up after `timeout` seconds without one more operating point."""

    deck: Deck
    dialect: str
    timeout: float

    def fresh(self, fets: list[Fet]) -> tuple[dict[Fet, Bias], list[Caveat]]:
        """Those of `fets` that no `.if` has left out of the circuit, and ngspice's warnings."""
        asked = (f"print @{f.bypass}[gain]\nprint i({f.meter})" for f in fets)
        _, out, log = self._run(["op", *asked])
        printed = dict(re.findall(r"(?m)^(\S+) = (\S+)$", out))
        found = {}
        for fet in fets:
            with suppress(KeyError, ValueError):
                gain = float(printed[f"@{fet.bypass}[gain]"])
                found[fet] = Bias(float(printed[f"i({fet.meter})"]), gain / IDLE_GAIN)
        if not found or not all(np.isfinite(bias.current) for bias in found.values()):
            raise self._failure(log + out)
        return found, self._warnings(log + out)

    def currents(self, fets: dict[Fet, Bias], losses: np.ndarray) -> np.ndarray:
        """The drain currents with each FET weakened by its column of `losses`, row by row."""
        # A last row without loss shows whether the circuit is still the one that was fresh.
        asked = len(losses)
        losses = np.vstack([losses, np.zeros(len(fets))])
        # The bypass carries gain × the metered current, so the meter reads 1 / (1 − gain) of the
        # FET's own.
        gains = -losses / (1 - losses) / [bias.copies for bias in fets.values()]
        meters = " ".join(f"i({fet.meter})" for fet in fets)

        def commands() -> Iterator[str]:
            yield f"save {meters}"
            for row in gains:
                yield from (
                    f"alter {f.bypass} gain={g:.12e}" for f, g in zip(fets, row, strict=True)
                )
                yield from ("op", f"wrdata currents {meters}", "destroy all")

        data, _, _ = self._run(commands())
        rows = [line.split()[1:] for line in data.splitlines()]
        table = np.array([row for row in rows if len(row) == len(fets)], dtype=float)
        if (solved := int(np.isfinite(table).all(axis=-1).sum()) if rows else 0) < len(losses):
            # Keeping the rest would leave out just the trials in which the FETs interact most.
            raise InputError(
                f"ngspice did not converge in {min(len(losses) - solved, asked):,} of {asked:,} "
                "degraded circuits; lower --loss, or add a .nodeset near the operating point",
                file=self.deck.source,
            )
        if not np.allclose(table[-1], [b.current for b in fets.values()], rtol=1e-4, atol=1e-9):
            raise InputError(
                "ngspice changed the circuit from one solution to the next. Version 39 does so to "
                "a diode with both area= and m=, its own or a subcircuit's; give it only one",
                file=self.deck.source,
            )
        return table[:-1]

    def _run(self, commands: Iterable[str]) -> tuple[str, str, str]:
        """The file `currents`, the standard output and the standard error of one run."""
        # On Windows, plain ngspice opens a window.
        program = shutil.which("ngspice_con") or shutil.which("ngspice")
        if program is None:
            raise InputError(
                "ngspice is not on the PATH; install it (Debian: apt install ngspice; macOS: brew "
                "install ngspice), or give a table of measured drifts",
                file=self.deck.source,
            )
        mode = ["-D", f"ngbehavior={DIALECTS[self.dialect]}"] if DIALECTS[self.dialect] else []
        with tempfile.TemporaryDirectory(prefix="eventrel-") as name:
            folder = Path(name)
            with (folder / "deck.cir").open("w", encoding="utf-8") as file:
                circuit = (text for text, _ in self.deck.lines)
                for part in (["deck"], circuit, [_OPTIONS, ".control"], _SETUP, commands):
                    file.writelines(f"{line}\n" for line in part)
                file.write("quit\n.endc\n.end\n")
            data, out, log = (folder / name for name in ("currents", "out", "log"))
            data.touch()
            with out.open("wb") as stdout, log.open("wb") as stderr:
                try:
                    # -n: no .spiceinit, whose commands would otherwise run.
                    process = subprocess.Popen(
                        [str(Path(program).absolute()), "-b", "-n", *mode, "deck.cir"],
                        cwd=folder,
                        stdin=subprocess.DEVNULL,
                        stdout=stdout,
                        stderr=stderr,
                    )
                except OSError as error:
                    raise InputError(
                        f"ngspice cannot be run ({error}); reinstall it", file=program
                    ) from None
                try:
                    self._wait(process, data)
                finally:
                    process.kill()
                    process.wait()
            if process.returncode < 0:
                problem = f"ngspice crashed (signal {-process.returncode}); check the models"
                raise InputError(problem, file=self.deck.source)
            return _head(data), _head(out), _head(log)

    def _wait(self, process: "subprocess.Popen[bytes]", data: Path) -> None:
        size, due = 0, time.monotonic() + self.timeout
        while time.monotonic() < due:
            with suppress(subprocess.TimeoutExpired):
                process.wait(min(self.timeout, 0.5))
                return
            if data.stat().st_size > size:
                size, due = data.stat().st_size, time.monotonic() + self.timeout
        raise InputError(
            f"ngspice found no operating point in {self.timeout:g} s and was stopped; "
            "simplify the circuit, or raise --timeout",
            file=self.deck.source,
        )

    def _failure(self, log: str) -> InputError:
        if floating := re.search(r"singular matrix: +check nodes? (.+)", log):
            return InputError(
                f"ngspice did not converge: nothing sets the voltage or current at {floating[1]}; "
                "give each node a DC path to ground, and break loops of sources and inductors",
                file=self.deck.source,
            )
        if re.search(r"DC solution failed|stepping failed|iteration limit", log):
            return InputError(
                "ngspice did not converge on an operating point; check the bias, or add a .nodeset",
                file=self.deck.source,
            )
        lines = [line.strip() for line in log.splitlines() if line.strip()]
        cause = r"(?i)error on line|netlist line no"
        start = next((i for i, x in enumerate(lines) if re.match(cause, x)), None)
        if start is not None and (number := re.search(r"\d+", lines[start])):
            # The deck's first line is its title. A quoted card is ours, not as the user wrote it.
            quotes = lines[start].lower().startswith("error")
            reason = "; ".join(lines[start + 1 + quotes : start + 2 + quotes])
            if 0 <= (index := int(number[0]) - 2) < len(self.deck.lines):
                return self.deck.lines[index][1].refusal(f"ngspice says: {reason[:200]}")
        routine = r"(?i)note:|circuit:|simulation interrupted|.*checkvalid|ngspice-"
        lines = [line for line in lines if not re.match(routine, line)]
        start = next((i for i, x in enumerate(lines) if re.search("(?i)error|line no", x)), 0)
        said = "; ".join(lines[start : start + 3])[:300] or "nothing"
        return InputError(f"ngspice gave no currents, and says: {said}", file=self.deck.source)

    @staticmethod
    def _warnings(log: str) -> list[Caveat]:
        """Those that mean the circuit simulated is not quite the one written."""
        notes = []
        if ignored := dict.fromkeys(re.findall(r"unrecognized parameter \((.+?)\)", log)):
            text = f"ngspice does not know, and ignored, the parameters {listed(ignored)}."
            notes.append(Caveat(Kind.LEFT_OUT, text))
        routine = r"(?i)model issue|gmin|source step|checkvalid|no dc value|has no value"
        others = (w.strip() for w in re.findall(r"(?m)^Warning: (.+)", log))
        if said := dict.fromkeys(w[:120] for w in others if not re.search(routine, w)):
            notes.append(Caveat(Kind.SUSPECT, f"ngspice warns: {listed(said, 4)}."))
        return notes


def _head(path: Path) -> str:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(_MOST_LOG_BYTES)
