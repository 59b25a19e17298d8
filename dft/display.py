"""Lets models and results show themselves in a notebook, without depending on the code that draws them."""

from collections.abc import Callable
from typing import ClassVar

Bundle = dict[str, str]  # By media type.


class Displayable:
    renderer: ClassVar[Callable[[object], Bundle]]  # `dft.api` sets it.

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> Bundle:
        return Displayable.renderer(self)
