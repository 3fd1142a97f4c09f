"""The record that describes a method to ``infer``, the commands, the reports and ``msfin``.

Each method's folder holds its record in ``__init__.py``. Nothing heavy may be imported here or
there, because ``--help`` reads them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from typing import Any

from mscore._base.checks import require_choice, require_number
from mscore._base.errors import InputError

positive = partial(require_number, above=0)


@dataclass(frozen=True)
class Option:
    """A keyword of ``infer`` and its flag: one of ``words``, or a number that ``number`` checks."""

    name: str
    default: Any
    help: str
    words: tuple[str, ...] = ()
    number: Callable[[str, Any], Any] | None = None
    needs: tuple[str, str] | None = None  # another option's name, and the value it must have
    always_listed: bool = True  # in a result's settings, even at its default

    def checked(self, value: Any) -> Any:
        """``value`` as a plain Python value, or an ``InputError``."""
        if value is None and self.default is None:
            return None
        if self.number is None:
            require_choice(
                self.name, value, (None, *self.words) if self.default is None else self.words
            )
        elif not (self.words and isinstance(value, str)):
            return self.number(self.name, value)
        elif value not in self.words:
            allowed = ", ".join(map(repr, self.words))
            raise InputError(f"{self.name} must be {allowed} or a positive number, not {value!r}.")
        return value


#: An option of each method that has a ``states_runner``.
VARIABLES = Option(
    "variables",
    "binary",
    "what the variables hold: two states, categories, or ordered levels",
    ("binary", "categorical", "ordinal"),
    always_listed=False,
)


@dataclass(frozen=True)
class Score:
    """What is averaged over rolling windows. A bond lasts if its mean is above ``threshold``."""

    name: str
    threshold: float
    matrix: str  # the attribute of a Network that holds it
    untested: float  # what that array holds for a pair that cannot be tested
    bounds: tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way from ``Samples`` to a ``Network``."""

    name: str
    title: str  # as in a sentence or a legend
    summary: str  # a phrase for --help
    meaning: str  # what one of its bonds means, as a sentence
    runner: str  # "module:function", which takes Samples and Options
    score: Score
    options: tuple[Option, ...] = ()
    accepts: tuple[str, ...] = ()  # of "strata", "covariates", "weights" and "candidates"
    states_runner: str = ""  # in place of ``runner``, for variables with several states

    def run(self, samples: Any, options: Any, **inputs: Any) -> Any:
        """Import the method, and call it."""
        runner = self.runner if samples.states is None else self.states_runner
        return resolve_name(runner)(samples, options, **inputs)
