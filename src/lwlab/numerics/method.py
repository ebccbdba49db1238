"""The two descriptions of a method. Each makes a `Step`, which is all that the engines and analyses read."""

from typing import TypeAlias

from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.discretization import Discretization

Method: TypeAlias = Discretization | OwnCode
