"""What a format with one diagram and no time leaves out of a model."""

from eventrel.model.hardware import Hardware
from eventrel.model.model import Model
from eventrel.model.scope import hardware_of


def phases_apart(hardware: Hardware) -> list[str]:
    """Those whose diagram is not the one that is written."""
    return [p.name for p in hardware.phases if p.diagram not in (None, hardware.diagram)]


def without_returns(model: Model) -> Model:
    """With no maintenance, and one diagram throughout."""
    phases = tuple(phase.model_copy(update={"diagram": None}) for phase in model.phases)
    kept = {"diagram": hardware_of(model).diagram, "phases": phases, "maintenance": ()}
    return model.model_copy(update=kept) if model.phases or model.maintenance else model
