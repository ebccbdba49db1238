"""The forms in which a study may hand over its method, and what each means for the other keys."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lwlab.config.files.paths import find
from lwlab.config.keys.axes import CFL_OF_CODE, Axis
from lwlab.config.keys.functions import NamedFunction
from lwlab.numerics.grid import Grid
from lwlab.numerics.weights import roles
from lwlab.stability.summary import UNSTABLE_IF_CODE, UNSTABLE_IF_WEIGHTS
from lwlab.user_code.own_code import fields_of
from lwlab.user_code.process.proxies import Program
from lwlab.user_code.script import name_that_matters
from lwlab.user_code.stencil.calling import COURANT_NUMBERS, Fields, courant_arguments
from lwlab.user_code.steppers import TIME, defaults_of, usual_step_among

if TYPE_CHECKING:
    from lwlab.config.study import Study

_PROGRAM = re.compile(r"(?i)(?P<file>.+?\.(py|ipynb))(:(?P<line>([^:]+\.py:)?\d+(@[1-9]\d*)?))?")


@dataclass(frozen=True)
class Form:
    """A scheme's weights with edge rules, which is the default. Other forms override what differs."""

    key: str
    """The key that names the method's function. Tables list that function in the column `scheme`."""
    description: str = ""

    role: ClassVar[roles.Role] = roles.SCHEME
    axes: ClassVar[Mapping[str, Axis]] = {}
    """The axes that this form reads in a way of its own."""
    excluded: ClassVar[tuple[str, ...]] = ("fields", "state", "dt")
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Where they differ from the paper's. None leaves the key to the method."""
    reads: ClassVar[frozenset[str]] = frozenset()
    """The settings that its verdicts read, in any kind of study."""
    has_edge_rules: ClassVar[bool] = True
    """True if lwlab fills the ghost cells. Own code has its boundaries within itself."""
    is_program: ClassVar[bool] = False
    """True for a script or a notebook. It has none of lwlab's own axes, and so may use their names."""
    unstable_if: ClassVar[frozenset[str]] = UNSTABLE_IF_WEIGHTS

    def parse(self, value: Any, folder: Path) -> NamedFunction:
        """Parse one value of the form's key."""
        return NamedFunction.parse(self.role, value, folder)

    def free_names(self, study: "Study") -> tuple[str, ...]:
        """List the names of lwlab's axes and columns that a parameter may take."""
        return ()

    def has_state(self, study: "Study") -> bool:
        """True if the method brings its own arrays, in place of `grid`, `fields` and `dimensions`."""
        return False

    def step_of(self, study: "Study", named: str | None) -> str:
        """Name the axis that is the step size. `named` is the user's `solve_for`."""
        return "cfl" if "cfl" in study.axes else ""

    def takes_time(self, study: "Study") -> bool:
        """True if one of the study's functions has an argument `t` that is no field and no parameter."""
        return False

    def own_names(self, study: "Study") -> list[str]:
        """List the parameters that can be solved for without a range, since a first value can be found."""
        return []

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

    role, has_edge_rules = roles.CODE, False
    axes = {"cfl": CFL_OF_CODE}  # noqa: RUF012
    excluded: ClassVar[tuple[str, ...]] = (
        *"scheme extrapolation outflow inflow inflow_data corner_weights".split(),
    )
    defaults = {"grid": 64, "initial": "noise", "geometry": None}  # noqa: RUF012
    reads = frozenset({"steps"})
    unstable_if = UNSTABLE_IF_CODE

    def free_names(self, study: "Study") -> tuple[str, ...]:
        courant = () if "courant" in study.given else COURANT_NUMBERS
        return *courant, "dt", *(("nx", "ny", "a", "b") if study.has_state else ())

    def has_state(self, study: "Study") -> bool:
        return bool(study.state) or not any(_fields_by_function(study, study.gives_time))

    def takes_time(self, study: "Study") -> bool:
        """A field may be called `t`, like a temperature. The `solution` then has an array for it."""
        is_taken = any(TIME in roles.CODE.parameters(function) for function in _functions(study))
        if not is_taken or TIME in study.parameters:
            return False
        with_it = [fields for fields in _fields_by_function(study, False) if TIME in fields]
        return not with_it or not (study.fields or _arrays_in_solution(study) >= len(with_it[0]))

    def step_of(self, study: "Study", named: str | None) -> str:
        arguments = {name for function in _functions(study) for name in roles.CODE.parameters(function)}
        is_only_a_name = "solve_for" not in study.reads
        if named and named.lower() != "cfl" and (is_only_a_name or named == "dt"):
            return named
        if "dt" in study.axes and (self == RHS or "cfl" not in arguments):
            return "dt"
        if "cfl" in arguments or "cfl" in study.given or self == RHS or set(COURANT_NUMBERS) <= arguments:
            return "cfl"
        has_default = all("dt" in defaults_of(function) for function in _functions(study))
        has_own_clock = study.final_time and has_default
        if "dt" in arguments and "dt" not in (study.fields or ()) and not has_own_clock:
            return "dt"
        return named if named in arguments and named not in study.axes else "cfl"

    def own_names(self, study: "Study") -> list[str]:
        with_defaults = [name for function in _functions(study) for name in defaults_of(function)]
        return list(dict.fromkeys([study.step] * (study.step != "cfl") + with_defaults))

    def fields(self, study: "Study") -> Fields:
        if study.has_state:
            return dict.fromkeys(study.found.shapes, (0, 0))
        by_function = _fields_by_function(study, study.gives_time)
        return {name: extra for fields in by_function for name, extra in fields.items()}

    def unused_axes(self, study: "Study") -> list[str]:
        signatures = [roles.signature_of(function, 0) for function in _functions(study)]
        named = {name for signature in signatures for name in signature.needs_value} - set(study.fields or ())
        others = [*(study.fields or ()), *study.parameters]
        has_flow = any(courant_arguments(function, others, study.has_flow) for function in _functions(study))
        is_the_step = self == RHS or study.final_time or any(signature.takes_any for signature in signatures)
        has_cfl = has_flow or "cfl" in named or (study.step == "cfl" and is_the_step)
        is_used = {"velocity": has_flow, "angle": has_flow, "cfl": has_cfl, "corner": "corner" in named}
        return [name for name in study.axes if not (is_used | {"grid": not study.has_state}).get(name, True)]

    def settings(self, study: "Study") -> dict[str, Any]:
        settings = {"function_is": self.key, "fields": study.fields and list(study.fields.items())}
        settings |= {"state": study.state.identity()} if study.state else {}
        return settings | ({} if study.step == "cfl" else {"step_is": study.step})


class ProgramForm(CodeForm):
    """A script or a notebook. All that can be varied in it is a name that it assigns."""

    excluded = (
        *CodeForm.excluded,
        *"fields state grid dimensions domain integrator velocity courant corner cfl".split(),
    )
    defaults = {"initial": "noise", "geometry": None}  # noqa: RUF012
    is_program = True

    def parse(self, value: Any, folder: Path) -> NamedFunction:
        if not (parts := _PROGRAM.fullmatch(str(value).strip())):
            fix = "write it like solver.py, solver.py:52 or waves.ipynb; a function goes in 'update'"
            raise ValueError(f"{value!r} names no script or notebook; {fix}")
        program = Program(find(parts["file"], folder), parts["line"] or "")
        return NamedFunction(program.name, program)

    def free_names(self, study: "Study") -> tuple[str, ...]:
        return (*"dt nx ny a b alpha beta cfl corner grid velocity angle".split(),)

    def step_of(self, study: "Study", named: str | None) -> str:
        usual, (program, *others) = usual_step_among(self.own_names(study)), _functions(study)
        is_fixed = "refine" in study.reads or usual in (*study.parameter_keys, *study.given)
        if named or others or is_fixed or not usual:
            return named or usual
        return name_that_matters(program, usual)  # type: ignore[arg-type]

    def own_names(self, study: "Study") -> list[str]:
        return list(dict.fromkeys(name for function in _functions(study) for name in function.names))  # type: ignore[attr-defined]

    def unused_axes(self, study: "Study") -> list[str]:
        return []

    def settings(self, study: "Study") -> dict[str, Any]:
        length = {"run_seconds": study.run_seconds, "to_its_end": "steps" not in study.given}
        return super().settings(study) | length


def _functions(study: "Study") -> list[Callable[..., Any]]:
    return [function.function for function in study.values("scheme")]


def _fields_by_function(study: "Study", gives_time: bool) -> list[Fields]:
    others = [*study.parameters, study.step, *[TIME] * gives_time]
    return [fields_of(function, study.fields, others) for function in _functions(study)]


def _arrays_in_solution(study: "Study") -> int:
    """Count the fields that `solution` returns on the smallest grid. The checks report its failure."""
    with suppress(Exception, SystemExit), np.errstate(all="ignore"):
        assert study.solution
        nx, ny = study.values("grid")[0]
        edges = Grid(nx, ny, *study.domain).edges()[: study.dimensions]
        returned = study.solution.function(0.0, 0.01, *edges)
        if isinstance(returned, tuple | list) or np.ndim(returned) > study.dimensions:
            return len(returned)
    return 1


WEIGHTS = Form("scheme")
UPDATE = CodeForm("update", "Your own time step on whole arrays, boundaries included: file.py:function.")
RHS = CodeForm("rhs", "In place of update: your own function that returns each field's time derivative.")
PROGRAM = ProgramForm(
    "program", "In place of update: a script or a notebook. file.py:LINE chooses its time loop."
)
OTHER_FORMS = {form.key: form for form in (UPDATE, RHS, PROGRAM)}
"""A study has one of these if it gives its key."""
