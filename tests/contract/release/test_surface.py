"""Every public name, member, parameter and flag of the release is still there."""

import pytest

import modalreg

from . import surface
from .values import assert_kept, recorded

MEMBERS, FLAGS = recorded("surface/members"), recorded("surface/flags")
DATASETS = recorded("surface/datasets")

# Defaults that became automatic choices. Passing the old value gives the old results.
AUTOMATIC = {"min_density defaults to ['auto'], was [0.1]"}


def changes(owner, name, then):
    if then == "field":
        fields = getattr(owner, "__dataclass_fields__", ())
        return [] if name in fields or hasattr(owner, name) else ["is gone"]
    try:
        now = surface.describe(owner, name)
    except AttributeError:
        return ["is gone"]
    if then == "method":
        return [] if callable(getattr(owner, name)) else ["cannot be called"]
    if isinstance(now, list) and isinstance(then, list):
        return list(surface.broken_calls(now, then))
    return [] if now == then else [f"is {now}, was {then}"]


@pytest.mark.parametrize("name", MEMBERS)
def test_members_and_parameters(name):
    owner = surface.find(name)
    changed = [
        f"{member}: {line}"
        for member, then in MEMBERS[name].items()
        for line in changes(owner, member, then)
        if line not in AUTOMATIC
    ]
    assert not changed, "\n".join(changed)


@pytest.mark.parametrize("name", surface.MODULES)
def test_exported_names(name):
    assert set(MEMBERS[name]) <= set(surface.find(name).__all__)


def test_modlr_is_modal_linear():
    assert modalreg.MODLR is modalreg.ModalLinear


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    assert_kept(surface.flags(*command.split()), FLAGS[command])


@pytest.mark.parametrize("model", surface.MODELS)
def test_columns_of_tables(model):
    assert_kept(surface.columns(model), recorded("surface/columns")[model])


@pytest.mark.parametrize("name", DATASETS)
def test_datasets(name):
    assert_kept(surface.dataset(name), DATASETS[name], 1e-8)


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        (lambda a, b=None, *, c=1: 0, True),
        (lambda a=0, b="auto", d=2, *, e=3, c=1: 0, True),
        (lambda a, b=None, c=1: 0, True),
        (lambda a, d=2, b=None, *, c=1: 0, False),
        (lambda a, *, b=None, c=1: 0, False),
        (lambda a, b=None, *, c="auto": 0, False),
        (lambda a, b=None, *, c: 0, False),
        (lambda a, b=None, *, c=1, d: 0, False),
        (lambda a, b=None: 0, False),
    ],
)
def test_only_additions_pass(now, kept):
    then = surface.parameters(lambda a, b=None, *, c=1: 0)
    assert kept != any(surface.broken_calls(surface.parameters(now), then))
