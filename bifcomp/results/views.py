"""What a figure can be asked to show.

It is kept apart from `figures`, so that the command line can check its flags before the analysis and without
importing matplotlib. The names come from the model alone, so a result may have no data for one of them.
"""

from bifcomp.modelling.model import Model

IDLE = {"diagram": ("z",), "simulation": ("z",), "assembly": ("x", "y", "z", "log")}  # options without effect


def quantities_of(model: Model) -> list[str]:
    """What a diagram can show on its vertical axis, and a map as its colour."""
    return [
        *model.states,
        *model.outputs,
        "period",
        "return_time",
        *(f"invasion_{name}" for name in model.states),
    ]
