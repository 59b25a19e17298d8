"""Names and times with the model's unit."""

from dft.measures import OUTPUTS, Dimension


def with_unit(name: str, unit: str | None) -> str:
    dimension = (
        Dimension.TIME if name == "t" else OUTPUTS[name].dimension if name in OUTPUTS else Dimension.NONE
    )
    if not unit or dimension is Dimension.NONE:
        return name
    return f"{name} ({unit})" if dimension is Dimension.TIME else f"{name} (1/{unit})"


def moment(time: float, unit: str | None) -> str:
    return f"t = {time:.12g} {unit}" if unit and time != float("inf") else f"t = {time:.12g}"
