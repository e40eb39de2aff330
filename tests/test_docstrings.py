"""Every public name is documented, and the examples in the docstrings run."""

import doctest
import inspect
import re

import pytest

import loadshaper as ls
import loadshaper_core as core

PUBLIC = {
    f"{package.__name__}.{name}": inspect.unwrap(getattr(package, name))
    for package in (ls, core)
    for name in package.__all__
    if name not in ("Optimizer", "plots")  # a type alias and a module
}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_each_parameter(name):
    function = PUBLIC[name]
    heads = re.findall(r"^([\w*, ]+)(?: : .*)?$", inspect.getdoc(function), re.MULTILINE)
    listed = set(re.findall(r"\w+", " ".join(heads)))
    assert set(inspect.signature(function).parameters) <= listed


@pytest.mark.parametrize("name", [n for n in PUBLIC if ">>>" in inspect.getsource(PUBLIC[n])])
def test_the_examples_give_what_they_show(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(PUBLIC[name], name):
        runner.run(example)
    assert runner.tries and not runner.failures
