"""A model to and from its ASDF node. This module needs the ``asdf`` extra."""

from typing import Any

import astropy.units as u
import numpy as np
from asdf_astropy.converters.transform.core import TransformConverterBase

from astroclump import models
from astroclump.errors import InputError
from astroclump.models.derived import DerivedModel


class ModelConverter(TransformConverterBase):
    """Keeps values, constraints and ``meta``; the base class keeps names and boxes."""

    # `astroclump.asdf_extension` is what ASDF sees.
    tags = types = ()

    def __init__(self, class_name: str) -> None:
        self.model_class = getattr(models, class_name)

    def to_yaml_tree(self, model: Any, tag: str, ctx: Any) -> dict[str, Any]:
        """Return the whole node, less the equivalencies, which the class has."""
        node = super().to_yaml_tree(model, tag, ctx)
        node.pop("input_units_equivalencies", None)
        return node

    def to_yaml_tree_transform(self, model: Any, tag: str, ctx: Any) -> dict[str, Any]:
        """Return the node of a model."""
        if model.has_tied or len(model) > 1:
            raise InputError(
                "ASDF cannot hold a tied parameter's function, or a model set. Untie "
                "it, use array parameters, or save with pickle."
            )
        node: dict[str, Any] = {"parameters": {}, "meta": dict(model.meta)}
        for name in model.param_names:
            parameter = getattr(model, name)
            # All constraints are written: the base class omits a freed default.
            node["parameters"][name] = {
                "value": u.Quantity(parameter.value, parameter.unit),
                "fixed": parameter.fixed,
                "bounds": list(parameter.bounds),
            }
        if isinstance(model, DerivedModel):
            node["profile"] = model._profile
        elif isinstance(model, models.CustomProfile):
            node["profile"] = model.model
        return node

    def from_yaml_tree_transform(self, node: Any, tag: str, ctx: Any) -> Any:
        """Return the model of a node."""
        saved = node["parameters"]
        wrapped = node.get("profile")
        inherited = getattr(wrapped, "param_names", ())
        # Values go in afterwards, since a failed fit leaves NaN among them.
        start = {name: 1.0 for name in saved if name not in inherited}
        start["output_unit"] = saved["output_unit"]["value"]
        profile = [] if wrapped is None else [wrapped]
        model = self.model_class(*profile, **start, meta=dict(node["meta"]))
        for name, entry in saved.items():
            model.assign(**{name: np.array(entry["value"].value)})
            parameter = getattr(model, name)
            parameter.fixed, parameter.bounds = entry["fixed"], entry["bounds"]
        return model
