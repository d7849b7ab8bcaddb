"""What can be asked of a figure, known without matplotlib."""

from bifcomp.modelling.model import Model

IDLE = {"diagram": ("z",), "simulation": ("z",), "assembly": ("x", "y", "z", "log")}  # options without effect


def quantities_of(model: Model) -> list[str]:
    """What a diagram can have upwards, and a map as its colour."""
    return [
        *model.states,
        *model.outputs,
        "period",
        "return_time",
        *(f"invasion_{name}" for name in model.states),
    ]
