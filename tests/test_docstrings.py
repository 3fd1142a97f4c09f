"""Every public function has an example, and every example runs."""

import doctest
import inspect
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

PUBLIC = {
    f"{package}.{name}": getattr(module, name)
    for package in ("mscore", "mscore.simulate", "msfin", "msbio")
    for module in [import_module(package)]
    for name in module.__all__
}
DOCUMENTED = [name for name, thing in PUBLIC.items() if callable(thing)]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, runner = PUBLIC[name], doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    examples = []
    for owner in thing.__mro__[:-1] if inspect.isclass(thing) else [thing]:
        if owner.__module__.startswith("ms"):
            for docstring in doctest.DocTestFinder().find(owner, name, globs={}):
                examples += docstring.examples
                runner.run(docstring)
    plt.close("all")
    assert runner.failures == 0
    assert examples or inspect.isclass(thing), f"{name} has no example"
