"""What earlier commits offered stays.

Each `data/released_api*.json` was read from its commit with `helpers/interface.py`, and is never
rewritten. To pin a later commit, add a file. The constructors of `Solution` and `Modes` are not
pinned: they take private objects, and only `Plate` calls them.
"""

import json

import pytest

from helpers.interface import broken_calls, broken_flags, described, flags, json_keys, signature
from helpers.support import ROOT

FILES = {"9db0192": "released_api.json", "80ccfdc": "released_api_80ccfdc.json"}
RELEASED = {
    commit: json.loads((ROOT / "tests" / "data" / name).read_text("utf-8"))
    for commit, name in FILES.items()
}


def pinned(section):
    """Each entry of a section, from each commit, as the parameters (key, value)."""
    return [
        pytest.param(key, value, id=f"{commit}-{key}")
        for commit, released in RELEASED.items()
        for key, value in released[section].items()
    ]


@pytest.mark.parametrize(("name", "old"), pinned("names"))
def test_names_keep_their_signatures_and_members(name, old):
    new = described(name)
    if "signature" in old:
        assert not broken_calls(old["signature"], new["signature"])
    assert set(old.get("bases", [])) <= set(new.get("bases", []))
    for member, parameters in old.get("members", {}).items():
        assert member in new["members"]
        assert (parameters is None) == (new["members"][member] is None), member
        assert not broken_calls(parameters or [], new["members"][member] or []), member


@pytest.mark.parametrize(("program", "old"), pinned("flags"))
def test_programs_keep_their_flags(program, old):
    assert not broken_flags(old, flags(program))


@pytest.mark.slow
@pytest.mark.parametrize(("command", "old"), pinned("json"))
def test_programs_keep_their_json_keys(command, old, tmp_path):
    assert set(old) <= set(json_keys(command, tmp_path))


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
    old = RELEASED["9db0192"]["flags"]["demos/reissner_mindlin/plate.py"]
    method = old["--method"]
    more = {**method, "choices": [*method["choices"], "new"]}
    assert not broken_flags(old, {**old, "--method": more, "--new": method})
    for change in ({"choices": ["tdnns"]}, {"default": "all"}):
        assert broken_flags(old, {**old, "--method": method | change}) == ["--method"]
    assert broken_flags(old, {}) == list(old)
    assert broken_flags(old, {**old, "--new": method | {"required": True}}) == ["--new"]
