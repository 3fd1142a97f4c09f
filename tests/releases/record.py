"""List the public names, signatures and flags. To record a release, run this file from its tree."""

import dataclasses
import inspect
import sys
from importlib import import_module

PACKAGES = ("mscore", "msfin", "msbio")


def promises():
    """One line for each thing that a user's program can rely on."""
    for package in (*PACKAGES, "mscore.simulate"):
        module = import_module(package)
        for name in module.__all__:
            yield from _describe(f"{package}.{name}", getattr(module, name))
    for package in PACKAGES:
        for name, command in import_module(f"{package}._cli").main.commands.items():
            for parameter in command.params:
                flags = [
                    flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"
                ]
                for flag in flags or ["ARGUMENT"]:
                    yield f"{package} {name} {flag}"
                    for choice in getattr(parameter.type, "choices", ()):
                        yield f"{package} {name} {flag} {choice}"


def _describe(path, thing):
    yield path
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                yield f"{path}({'*' if parameter.kind == parameter.VAR_POSITIONAL else '**'})"
                continue
            yield f"{path}({parameter.name})"
            if parameter.kind != parameter.KEYWORD_ONLY:
                yield f"{path}({parameter.name} at {place})"
            if parameter.default is not parameter.empty:
                yield f"{path}({parameter.name}={parameter.default!r})"
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in sorted({*dir(thing), *(field.name for field in fields)}):
            if not name.startswith("_"):
                yield from _describe(f"{path}.{name}", getattr(thing, name, None))


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in promises())
