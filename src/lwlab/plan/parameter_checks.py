"""The study's functions must get every argument that they need, and each parameter must go to one."""

from collections.abc import Iterator

from lwlab.config.keys.functions import NamedFunction
from lwlab.config.mistakes import KeyMistake, suggest
from lwlab.config.study import Study
from lwlab.numerics.code.calling import COURANT_NUMBERS, FROM_THE_STUDY
from lwlab.numerics.weights import roles
from lwlab.numerics.weights.discretization import ROLES
from lwlab.plan.kind import kind_of
from lwlab.plan.points import LEADING_COLUMNS

_INNER_NAMES = {"dt", "steps", "step", "field", "x", "y", "point", "numbers", "words", "cause"}


def _functions(study: Study) -> Iterator[tuple[str, NamedFunction]]:
    return ((key, each) for key in ROLES if key in study.axes for each in study.values(key))


def _role(study: Study, key: str) -> roles.Role:
    return study.form.role if key == "scheme" else ROLES[key]


def has_own_functions(study: Study) -> bool:
    return not all(each.is_built_in for _, each in _functions(study))


def check_parameters(study: Study) -> None:
    kind, taken = kind_of(study), {}
    reserved = {*LEADING_COLUMNS, *_INNER_NAMES, *kind.columns, *kind.dimensions}.union(
        *kind.dimensions.values()
    )
    for key, each in _functions(study):
        role = _role(study, key)
        for name, is_needed in role.parameters(each.function).items():
            is_a_field = role is roles.CODE and (study.fields is None or name in study.fields)
            is_given = name in study.parameters or (role is roles.CODE and name in FROM_THE_STUDY)
            is_positional = (
                role is roles.CODE and not set(study.fields or ()) <= role.parameters(each.function).keys()
            )
            taken[name] = each
            if is_needed and not (is_a_field or is_given or is_positional):
                fix = f"add 'parameters: {{{name}: ...}}', or give the argument a default"
                raise KeyMistake(key, f"{each.name} needs a value for {name!r}; {fix}")
    for name in study.parameters:
        if name in reserved - set(COURANT_NUMBERS):
            raise KeyMistake("parameters", f"{name!r} is the name of a column or a dimension; rename it")
        if not any(_role(study, key).taken(each.function, {name: 0.0}) for key, each in _functions(study)):
            hint = suggest(name, taken) if taken else "remove it, or add the argument to your function"
            raise KeyMistake(
                "parameters", f"no scheme, rule, integrator or own code of this study takes {name!r}; {hint}"
            )
