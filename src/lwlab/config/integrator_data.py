"""An integrator that is given by its numbers: `{polynomial: [...]}`, or a Butcher tableau."""

from collections.abc import Mapping
from typing import Any

from lwlab.config import keys, scalars
from lwlab.config.mistakes import require_keys
from lwlab.config.python_values import as_typed
from lwlab.numerics.integrators import Polynomial, held_integrator

_NUMBERS = keys.array(keys.NUMBER)
_ROWS = keys.array(keys.array(keys.NUMBER, 0))
SCHEMA = keys.any_of(
    *keys.FUNCTION["anyOf"],
    keys.mapping(["polynomial"], polynomial=_NUMBERS, name=keys.TEXT),
    keys.mapping(["a", "b"], a=_ROWS, b=_NUMBERS, c=_NUMBERS, name=keys.TEXT),
)


def is_data(value: Any) -> bool:
    return isinstance(value, Mapping) and bool({"polynomial", "a", "A", "b"} & value.keys())


def refuse_a_list_of_numbers(value: Any) -> bool:
    """A list holds several integrators, so one of numbers is refused with the form that was meant."""
    if value and all(map(_is_number, value)):
        listed = ", ".join(map(str, value))
        raise ValueError(f"a list stands for several integrators; for one, write {{polynomial: [{listed}]}}")
    return False


def _is_number(value: Any) -> bool:
    try:
        scalars.number(value)
    except ValueError:
        return False
    return True


def parse(value: Any) -> Polynomial | None:
    """None unless it is a mapping of one of the two forms, or an object with `A` and `b`."""
    if not is_data(value):
        return held_integrator(value)
    given = {"a" if key == "A" else key: item for key, item in as_typed(value).items()}
    require_keys(
        given, *((["polynomial"], ["name"]) if "polynomial" in given else (["a", "b"], ["c", "name"]))
    )
    return held_integrator({key: item if key == "name" else _numbers(item) for key, item in given.items()})


def _numbers(value: Any) -> Any:
    return list(map(_numbers, value)) if scalars.is_list(value) else scalars.number(value)
