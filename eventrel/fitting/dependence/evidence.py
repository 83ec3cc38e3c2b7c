"""What a log's names are in a model, and whether the log shows enough for a replay."""

from eventrel.errors import InputError, quoted, suggest
from eventrel.exact.formula import is_common_cause
from eventrel.fitting.dependence.instants import Origin
from eventrel.fitting.dependence.system_log import Row, SystemLog, check_loggable
from eventrel.model.diagram import Group
from eventrel.model.effects import Action
from eventrel.model.inlining import inlined
from eventrel.system.instances import STRUCTURE
from eventrel.system.paths import Paths
from eventrel.system.system import System


class Evidence:
    """Refuses, by name, what a replay of this `log` through this `system` cannot follow."""

    def __init__(self, system: System, log: SystemLog) -> None:
        self.system, self.log = system, log
        check_loggable(bool(system.maintenance), 1)
        if system.couplings:
            raise InputError(
                f"the rule '{system.couplings[0].rule}' correlates the parts' lives from the "
                "start, which this fit cannot allow for; take it out of the model"
            )
        if rules := [callback.rule for callback in system.callbacks if callback.process]:
            raise InputError(
                f"a log cannot show what the Python rule '{rules[0]}' did; take it out of the model"
            )
        self._names = {n.casefold(): n for n in (*system.laws, *system.instances, *system.modes)}
        self._known: dict[tuple[str, str], Origin] = {("", ""): ("", None)}
        for row in (row for tested in log.systems for row in tested.rows):
            if (key := (row.component, row.mode if row.component else "")) not in self._known:
                self._known[key] = self._named(row)
        named = {name for name, _ in self._known.values()}
        self.fatal = [name for name, shock in system.shocks.items() if shock.fatal]
        # The shocks that show only by what they strike. With nothing left to strike, one is spent.
        self.struck = {
            name: system.struck_by(name)
            for name, shock in system.shocks.items()
            if not (shock.fatal or system.returns)
            and all(is_common_cause(system, effect) for effect in system.effects_of.get(name, ()))
        }
        self.unlogged = [name for name in self.struck if name not in named]
        shown = {*self.fatal, *self.struck, *named}
        for name, shock in system.shocks.items():
            if name not in shown:
                raise InputError(
                    f"the failures cannot tell whether '{shock.rule}' has acted; give the log a "
                    f"row for {name} each time that it came, or take the rule out"
                )
        strikes = (e for e in system.effects_that(Action.STRIKE) if e.rule != STRUCTURE)
        self.strikes = any(strikes)
        self.weights = [callback for callback in system.callbacks if callback.weight]

    def named(self, row: Row) -> Origin:
        return self._known[row.component, row.mode if row.component else ""]

    def _named(self, row: Row) -> Origin:
        system, name = self.system, row.component
        exact = name in system.laws or name in system.instances or name in system.modes
        if not exact and (name := self._names.get(name.casefold(), "")) == "":
            mend = suggest(row.component, [*system.units, *system.shocks, *system.instances])
            raise self.log.error(row, f"the model has no component {quoted(row.component)}; {mend}")
        name, mode = system.split(name)
        if name in system.instances and row.failed:
            self._check_instance(row, name)
        own = system.units[name].modes if name in system.units else ()
        modes = {mode.name.casefold(): mode.name for mode in own}
        if modes and row.mode and not mode and (mode := modes.get(row.mode.casefold())) is None:
            mend = suggest(row.mode, modes.values())
            raise self.log.error(row, f"{name} has no mode {quoted(row.mode)}; {mend}")
        return name, mode

    def _check_instance(self, row: Row, path: str) -> None:
        """Its name says enough only if its first failure is its last."""
        system = self.system
        paths, inside = Paths(inlined(Group(series=[path]), system.instances)), system.inside(path)
        read = (
            e for name in inside for e in system.effects_of.get(name, ()) if e.rule != STRUCTURE
        )
        hidden = system.broken_paths == "active" and any(read)
        for name in inside:
            paths.set_failed(name, True)
            hidden |= paths.works
            paths.set_failed(name, False)
        if hidden:
            raise self.log.error(
                row,
                f"{path} may have had failures inside it that this row does not show; list those "
                f"components in its place, as in {inside[0]}",
            )
