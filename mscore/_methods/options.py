"""The methods, and their options: validated once, and passed whole to windows and resamples."""

from types import SimpleNamespace
from typing import Any

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._methods import cavity, ms, plm
from mscore._methods.method import Method, Option

METHODS: dict[str, Method] = {each.name: each for each in (ms.METHOD, cavity.METHOD, plm.METHOD)}


def all_options() -> dict[str, Option]:
    """Every method's options, by name."""
    return {option.name: option for method in METHODS.values() for option in method.options}


def methods_with(name: str) -> list[str]:
    """The methods that have this option, or accept this input."""
    return [
        method.name
        for method in METHODS.values()
        if name in (*method.accepts, *(option.name for option in method.options))
    ]


class Options(SimpleNamespace):
    """See :func:`mscore.infer`. An option that would have no effect is refused, not ignored."""

    def __init__(self, *, method: str = "ms", **given: Any) -> None:
        known = all_options()
        for name in given.keys() - known.keys():
            raise InputError(f"There is no option {name!r} here. Use method, {', '.join(known)}.")
        require_choice("method", method, tuple(METHODS))
        values = {name: each.checked(given.get(name, each.default)) for name, each in known.items()}
        super().__init__(method=method, **values)
        for name in self.changed():
            self.require_accepted(name)
            if (needs := known[name].needs) and values[needs[0]] != needs[1]:
                raise InputError(
                    f"{name} is used only by {needs[0]}={needs[1]!r}. Add that {needs[0]}."
                )

    @property
    def record(self) -> Method:
        return METHODS[self.method]

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = vars(self)
        return {n: values[n] for n, option in all_options().items() if values[n] != option.default}

    def require_accepted(self, name: str) -> None:
        """Refuse an option or an input that belongs to other methods."""
        if self.method not in (owners := methods_with(name)):
            raise InputError(
                f"{name} belongs to method {' or '.join(map(repr, owners))}, and would do nothing "
                f"with {self.method!r}. Leave it out, or change the method."
            )

    def settings(self) -> dict[str, Any]:
        """The method and its own options, ready for JSON and for ``infer(**settings)``."""
        listed = [option.name for option in self.record.options if option.always_listed]
        return {name: getattr(self, name) for name in ("method", *listed)} | self.changed()
