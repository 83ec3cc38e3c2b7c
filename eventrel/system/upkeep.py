"""Maintenance, by the *items* that it names: components, and instances."""

from collections.abc import Iterator

from eventrel.model.hardware import Hardware
from eventrel.model.maintenance import Plan, Repair, Service


class Upkeep:
    def __init__(self, hardware: Hardware, plans: tuple[Plan, ...]) -> None:
        self._holders, self.plans = hardware.holders, plans
        self.services = [plan for plan in plans if isinstance(plan, Service)]
        # The repairs whose spares can run out.
        self.stores = [plan for plan in plans if isinstance(plan, Repair) and plan.stocked]
        self.plans_of: dict[str, list[int]] = {}
        for index, plan in enumerate(plans):
            for name in plan.items:
                self.plans_of.setdefault(name, []).append(index)
        # In the order of `components`, which settles ties.
        paths = (p for name in hardware.units if plans for p in reversed([*self.outwards(name)]))
        self.items = [path for path in dict.fromkeys(paths) if path in self.plans_of]
        self.place = {name: index for index, name in enumerate(self.items)}
        self.repairs = {
            name: plan
            for name in self.items
            for index in self.plans_of[name]
            if isinstance(plan := plans[index], Repair)
        }
        # By name, the items that are renewed with it.
        self.within: dict[str, list[str]] = {}
        for name in self.items:
            for path in self.outwards(name):
                self.within.setdefault(path, []).append(name)

    def outwards(self, name: str | None) -> Iterator[str]:
        """A name, and then each instance that it is inside."""
        while name is not None:
            yield name
            name = self._holders.get(name)

    def cover(self, name: str) -> str | None:
        """The item whose repair renews this one."""
        return next((path for path in self.outwards(name) if path in self.repairs), None)
