"""One declaration per parameter, from which the Python API, command line, INI, CTD and host forms all follow.

A method's parameters are a frozen, keyword-only dataclass that derives from `Parameters`, with every field
made by `parameter`. The type of the default is the type of the parameter: bool, int, float, str, or a tuple
of strings. This module imports nothing heavy, because hosts ask for the declarations all the time.
"""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

from pepnodes.errors import ParameterError

Value = bool | int | float | str | tuple[str, ...]
V = TypeVar("V", bound=Value)


@dataclass(frozen=True)
class Declaration:
    """All that is known about one parameter."""

    name: str
    default: Value
    help: str
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    unit: str = ""
    advanced: bool = False

    def check(self, value: object) -> Value:
        """Return `value` as the declared type, or raise `ParameterError`."""
        if isinstance(self.default, bool):
            if value not in (True, False):
                raise self._refusal(value, "true or false")
            return bool(value)
        if isinstance(self.default, str):
            return self._check_text(value)
        if isinstance(self.default, tuple):
            if isinstance(value, str) or not isinstance(value, Iterable):
                raise self._refusal(value, "a list of strings")
            return tuple(self._check_text(item) for item in value)
        return self._check_number(value)

    def _check_text(self, value: object) -> str:
        if not isinstance(value, str):
            raise self._refusal(value, "a string")
        if self.choices and value not in self.choices:
            raise self._refusal(value, "one of " + ", ".join(self.choices))
        return value

    def _check_number(self, value: object) -> int | float:
        whole = isinstance(self.default, int)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral if whole else numbers.Real):
            raise self._refusal(value, "a whole number" if whole else "a number")
        number = int(value) if isinstance(value, numbers.Integral) and whole else float(value)
        if not whole and not math.isfinite(number):
            raise self._refusal(value, "a finite number")
        if self.minimum is not None and number < self.minimum:
            raise self._refusal(value, f"at least {self.minimum}")
        if self.maximum is not None and number > self.maximum:
            raise self._refusal(value, f"at most {self.maximum}")
        return number

    def _refusal(self, value: object, wanted: str) -> ParameterError:
        return ParameterError(f"Parameter '{self.name}' must be {wanted}, not {value!r}.")


def parameter(
    default: V,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: tuple[str, ...] = (),
    unit: str = "",
    advanced: bool = False,
) -> V:
    """Declare a field of a `Parameters` dataclass."""
    unnamed = Declaration("", default, help, minimum, maximum, choices, unit, advanced)
    return field(default=default, metadata={"declaration": unnamed})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of every method's parameters. Values are checked when an instance is made."""

    def __post_init__(self) -> None:
        for declaration in self.declarations():
            object.__setattr__(self, declaration.name, declaration.check(getattr(self, declaration.name)))

    @classmethod
    def declarations(cls) -> tuple[Declaration, ...]:
        """The parameters, in the order of their declaration."""
        return tuple(replace(item.metadata["declaration"], name=item.name) for item in fields(cls))
