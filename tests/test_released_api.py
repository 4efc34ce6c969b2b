"""What version 0.1.0 offered stays. `released_api.json` was read from it; only ever add to it."""

import json

import pytest

from helpers.interface import broken_calls, broken_flags, described, flags, json_keys, signature
from helpers.support import ROOT

RELEASED = json.loads((ROOT / "tests" / "data" / "released_api.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_keep_their_signatures_and_members(name):
    old, new = RELEASED["names"][name], described(name)
    assert not broken_calls(old.get("signature", []), new.get("signature", []))
    assert set(old.get("bases", [])) <= set(new.get("bases", []))
    for member, parameters in old.get("members", {}).items():
        assert member in new["members"]
        assert (parameters is None) == (new["members"][member] is None), member
        assert not broken_calls(parameters or [], new["members"][member] or []), member


@pytest.mark.parametrize("script", RELEASED["flags"])
def test_scripts_keep_their_flags(script):
    assert not broken_flags(RELEASED["flags"][script], flags(ROOT / script))


@pytest.mark.parametrize("command", RELEASED["json"], ids=lambda command: command.split()[0])
def test_scripts_keep_their_json_keys(command):
    assert set(RELEASED["json"][command]) <= set(json_keys(command))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a, b=1, c=2, d=3, *, e=4: 0, []),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, b=5, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, /, b=1, *, c=2: 0, ["a"]),
        (lambda z, b=1, *, c=2: 0, ["a", "z"]),
        (lambda a, b=1, *, c=2, d: 0, ["d"]),
    ],
)
def test_only_additions_to_a_signature_pass(new, broken):
    assert broken_calls(signature(lambda a, b=1, *, c=2: 0), signature(new)) == broken


def test_options_may_be_spelt_out():
    old = [["options", "VAR_KEYWORD", ["a", "b"]]]
    assert not broken_calls(old, signature(lambda *, a=0, b=0: 0))
    assert broken_calls(old, signature(lambda *, a=0: 0)) == ["options"]


def test_only_additions_to_flags_pass():
    old = RELEASED["flags"]["demos/reissner_mindlin/plate.py"]
    method = old["--method"]
    more = {**method, "choices": [*method["choices"], "new"]}
    assert not broken_flags(old, {**old, "--method": more, "--new": method})
    for change in ({"choices": ["tdnns"]}, {"default": "all"}):
        assert broken_flags(old, {**old, "--method": method | change}) == ["--method"]
    assert broken_flags(old, {}) == list(old)
    assert broken_flags(old, {**old, "--new": method | {"required": True}}) == ["--new"]
