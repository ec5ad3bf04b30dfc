import pytest
from helpers import cli, cli_json

import pmsim
from pmsim.files.scenarios import examples

TEXT = examples()["jung-renewing"].read_text()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    file = tmp_path / "pump.toml"
    file.write_bytes(TEXT.replace('"years"', '"années"').replace("\n", newline).encode(encoding))
    assert pmsim.load(file) == pmsim.load("jung-renewing", {"time_unit": "années"})


def test_a_guessed_code_page_is_warned_of(tmp_path):
    file = tmp_path / "pump.toml"
    file.write_bytes(TEXT.replace('"years"', '"années"').encode("cp1252"))
    result = cli("optimize", file)
    assert "0.571 années" in result.stdout and "read as cp1252" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("shape", "shap", ["lifetime.shap", "Did you mean 'lifetime.shape'"]),
        ("[costs]", "[cost]", ["Did you mean 'costs'"]),
        ("family", "famly", ["Did you mean 'lifetime.family'"]),
        ('"weibull"', '"weibul"', ["lifetime.family", "Did you mean 'weibull'", "gompertz"]),
        ("shape = 3", "shape = nan", ["lifetime.shape", "from 0.05 to 1000", "nan"]),
        ("shape = 3", "shape = true", ["lifetime.shape"]),
        ("shape = 3", 'shape = "3"', ["lifetime.shape"]),
        ("scale = 1", "scale = -1", ["lifetime.scale", "positive"]),
        ("scale = 1", "scale = inf", ["lifetime.scale"]),
        ("scale = 1", "scale = ", ["line 9"]),
        ("replacement = 15", "", ["costs.replacement is missing"]),
        ("fraction = 1.0", "fraction = 1.5", ["pm.fraction", "from 0 to 1"]),
        ("fraction = 1.0", "fraction = 1.0\nrestoration = 1", ["not both"]),
        ('replace_after = "optimal"', "replace_after = 2.5", ["whole number", '"never"']),
        ('replace_after = "optimal"', "replace_after = 9\nmax_periods = 3", ["policy.max_periods"]),
        ("free = 0.1", "free = 0.7", ["warranty.free", "from 0 to 0.5"]),
        ("free = 0.1", "replacements = 1", ["warranty.age_at_expiry", "non-renewing"]),
        ("pm = 1", "pm = { full = 3 }", ["costs.pm depends on theta"]),
        ("[pm]", '[objective]\ncriterion = "per-cycle"\n[pm]', ["per-cycle", "age"]),
        (
            "[pm]",
            '[departures]\npm_time = { family = "gamma", shape = 0, scale = 1 }\n[pm]',
            ["departures.pm_time.shape"],
        ),
        ('time_unit = "years"', "time_unit = 3", ["time_unit must be text"]),
        ('time_unit = "years"', "fleet = 3", ["fleet must be a table"]),
        ('period = "optimal"', "period = 1e6", ["1,000,000 failures"]),
    ],
)
def test_bad_input_gets_one_message_that_names_the_file_and_the_key(tmp_path, old, new, words):
    assert old in TEXT
    file = tmp_path / "bad.toml"
    file.write_text(TEXT.replace(old, new))
    result = cli("validate", file)
    assert (result.exit_code, result.stdout) == (2, "")
    assert len(result.stderr.splitlines()) == 1
    assert all(word in result.stderr for word in [str(file), *words]), result.stderr


@pytest.mark.parametrize(
    "content",
    [b"", b"\x89PNG\r\n\x1a\n\0\0\xff\xd8", b"{]", b'{"scenario": 3}', b"a = " + b"[" * 5000],
)
def test_what_is_no_scenario_raises_the_typed_error(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(pmsim.InputError, match="file"):
        pmsim.load(tmp_path / "file")


@pytest.mark.parametrize(
    "name", [name for name, path in examples().items() if "[lifetime]" in path.read_text()]
)
def test_a_saved_scenario_reads_back_whole(tmp_path, name):
    pmsim.save(pmsim.load(name), tmp_path / "saved.toml")
    assert pmsim.load(tmp_path / "saved.toml") == pmsim.load(name)


def test_a_change_of_kind_drops_only_what_belonged_to_the_old_kind():
    result = cli_json("optimize", "pump", "--set", "policy.kind=age", "--set", "name=007")
    assert result["scenario"]["policy"] == {"kind": "age", "period": "optimal"}
    assert "pm" not in result["scenario"] and result["scenario"]["name"] == "007"
    assert (
        cli(
            "optimize", "pump", "--set", "policy.kind=age", "--set", "policy.replace_after=3"
        ).exit_code
        == 2
    )


@pytest.mark.parametrize(("key", "hint"), [("eta", "η is scale"), ("rate", "scale is 1 / rate")])
def test_another_name_for_a_parameter_gets_its_own_hint(key, hint):
    with pytest.raises(pmsim.InputError, match=hint) as error:
        pmsim.load("age", {f"lifetime.{key}": 2})
    assert "Did you mean" not in str(error.value)
