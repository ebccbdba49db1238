"""The forms in which a study may hand over its method, and what each means for the other keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from lwlab.config.keys.axes import CFL_OF_CODE, Axis
from lwlab.config.mistakes import KeyMistake
from lwlab.numerics.code.calling import COURANT_NUMBERS, Fields, Unreadable, courant_arguments
from lwlab.numerics.code.own_code import fields_of
from lwlab.numerics.weights import roles
from lwlab.stability.summary import UNSTABLE_IF_CODE, UNSTABLE_IF_WEIGHTS

if TYPE_CHECKING:
    from lwlab.config.study import Study


@dataclass(frozen=True)
class Form:
    """A scheme's weights with edge rules, which is the default. Other forms override what differs."""

    key: str
    """The key that names the method's function. Tables list that function in the column `scheme`."""
    description: str = ""

    role: ClassVar[roles.Role] = roles.SCHEME
    axes: ClassVar[Mapping[str, Axis]] = {}
    """The axes that this form reads in a way of its own."""
    excluded: ClassVar[tuple[str, ...]] = ("fields",)
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Where they differ from the paper's. None leaves the key to the method."""
    free_names: ClassVar[tuple[str, ...]] = ()
    """The names of lwlab's axes that a parameter may take."""
    unstable_if: ClassVar[frozenset[str]] = UNSTABLE_IF_WEIGHTS

    def fields(self, study: "Study") -> Fields:
        """Return the named fields of the study's functions, each with its extra cells."""
        return {}

    def unused_axes(self, study: "Study") -> list[str]:
        """List the axes that have no meaning, since no function takes what they set."""
        return []

    def settings(self, study: "Study") -> dict[str, Any]:
        """Return what results depend on beside the keys of every form."""
        return {}


class CodeForm(Form):
    """A user's function of whole arrays."""

    role = roles.CODE
    axes = {"cfl": CFL_OF_CODE}  # noqa: RUF012
    excluded = "scheme", "extrapolation", "outflow", "inflow", "corner_weights"
    defaults = {"grid": 64, "initial": "noise", "geometry": None}  # noqa: RUF012
    free_names = tuple(COURANT_NUMBERS)
    unstable_if = UNSTABLE_IF_CODE

    def fields(self, study: "Study") -> Fields:
        fields: dict[str, tuple[int, int]] = {}
        for each in study.values("scheme"):
            try:
                fields |= fields_of(each.function, study.fields, study.parameters)
            except Unreadable as error:
                raise KeyMistake(error.key, f"{each.name}: {error}") from None
        return fields

    def unused_axes(self, study: "Study") -> list[str]:
        functions = [each.function for each in study.values("scheme")]
        signatures = [roles.signature_of(each, 0) for each in functions]
        named = {name for signature in signatures for name in signature.needs_value} - set(study.fields or ())
        others = [*(study.fields or ()), *study.parameters]
        has_flow = any(courant_arguments(each, others, study.has_flow) for each in functions)
        has_cfl = has_flow or self == RHS or study.final_time or any(each.takes("cfl") for each in signatures)
        is_used = {"velocity": has_flow, "angle": has_flow, "cfl": has_cfl, "corner": "corner" in named}
        return [name for name in study.axes if not is_used.get(name, True)]

    def settings(self, study: "Study") -> dict[str, Any]:
        return {"function_is": self.key, "fields": study.fields and list(study.fields.items())}


WEIGHTS = Form("scheme")
UPDATE = CodeForm("update", "Your own time step on whole arrays, boundaries included: file.py:function.")
RHS = CodeForm("rhs", "In place of update: your own function that returns each field's time derivative.")
OTHER_FORMS = {form.key: form for form in (UPDATE, RHS)}
"""A study has one of these if it gives its key."""
