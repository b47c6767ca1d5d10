"""The example at each rule of the paper runs as plain Python."""

import doctest
import importlib
import pkgutil

import pytest

from kazr_core.method import paper

RULES = [module.name for module in pkgutil.iter_modules(paper.__path__)]


@pytest.mark.parametrize("name", RULES)
def test_each_module_of_the_paper_has_examples_that_run(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"{paper.__name__}.{name}"))
    assert attempted
    assert not failed
