"""Lets models and results show themselves in a notebook."""

Bundle = dict[str, str]  # By media type.


class Displayable:
    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> Bundle:
        # The one import that points upwards: only a notebook ever gets here.
        from dft.notebook import bundle

        return bundle(self)
