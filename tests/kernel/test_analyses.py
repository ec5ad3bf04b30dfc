"""Every command on a written model, from Python and from a file."""

import json
import math
import runpy

import pytest
from helpers import cli, cli_json, within
from pytest import approx
from scipy import integrate, stats

import analytic
import pmsim
from analytic.model import Departures, Gamma, Loglogistic, Objective, Weibull
from pmsim import decision, model

SOURCE = """
import math

import pmsim
from analytic.model import Weibull
from scipy.integrate import quad

PRICE = 5


@pmsim.model
def fatal_or_not(run, age=pmsim.decision(0.1, 5), fatal=0.1, lifetime=Weibull(2.5, 1)):
    unit = run.unit(lifetime)
    while (yield run.operate(unit, until=age)):
        if run.chance(fatal):
            run.pay("breakdown", 12)
            return
        run.pay("repair", 1)
    run.pay("replacement", PRICE)


@fatal_or_not.formula
def rate(m):
    def alive(t):
        return math.exp(-m.fatal * m.lifetime.cumulative(t))

    length = quad(alive, 0, m.age)[0]
    failures = quad(lambda t: alive(t) * m.lifetime.hazard(t), 0, m.age)[0]
    return {
        "breakdown": 12 * m.fatal * failures / length,
        "repair": (1 - m.fatal) * failures / length,
        "replacement": PRICE * alive(m.age) / length,
    }
"""
QUICK = {"seed": 1, "tolerance": 0.04, "jobs": 1}
FLAGS = ["--seed", 1, "--tolerance", 0.05]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return tmp_path / "mine.py"


@pytest.fixture
def mine(file):
    return pmsim.load(file)


@pytest.mark.slow
def test_a_right_formula_agrees_and_a_wrong_part_is_named(file):
    names = runpy.run_path(str(file))
    story, rate = names["fatal_or_not"], names["rate"]
    result = pmsim.validate(story, **QUICK)
    assert result.verdict == "agrees"
    assert result.as_json()["policy"] == {
        "kind": "model",
        "decisions": {"age": approx(1.35735, 1e-5)},
    }
    wrong = story(age=1.5)
    wrong.formula(lambda m: rate(m) | {"repair": 1.6 * rate(m)["repair"]})
    result = pmsim.validate(wrong, **QUICK)
    assert (result.verdict, result.off) == ("disagrees", ("repair",))
    assert pmsim.validate(story(age=1.5), claim=rate, **QUICK).verdict == "agrees"
    assert story.claim[0] is rate  # a variant's formula is its own
    with pytest.raises(pmsim.InputError, match="'repairs', which the story never paid"):
        pmsim.validate(wrong, claim={"repairs": 1.5, "breakdown": 2, "replacement": 3}, **QUICK)


def test_variants_are_frozen_and_checked(mine):
    assert mine(age=2).decisions == {"age": 2} and mine.decisions == {"age": "optimal"}
    assert mine(fatal=decision(0.1, 0.5)).undecided == ["age", "fatal"]
    other = pmsim.changed(mine, {"lifetime.family": "gamma", "lifetime.shape": 3, "age": "never"})
    assert (other.parameters["lifetime"], other.parameters["age"]) == (Gamma(3, 1), math.inf)
    for changes, words in [
        ({"fatl": 1}, "Did you mean 'fatal'"),
        ({"fatal": "high"}, "not the text"),
        ({"lifetime.shap": 2}, "lifetime.shape"),
        ({"lifetime": 2}, "must be a lifetime"),
        ({"objective.criterion": "totl"}, "total"),
    ]:
        with pytest.raises(pmsim.InputError, match=words):
            pmsim.changed(mine, changes)
    with pytest.raises(AttributeError):
        mine.name = "other"


def build_periodic():
    @model
    def periodic(
        run, period=decision(0.1, 4.0), count=decision(1, 12), crew=decision("own", "hired")
    ):
        unit = run.unit(Weibull(2.5, 2))
        for number in range(1, count + 1):
            while (yield run.operate(unit, until=number * period)):
                run.pay("repair", 2000 if crew == "hired" else 2600)
            run.pay(*(("pm", 600) if number < count else ("replacement", 9000)))
            unit.maintain(EFFECT)

    return periodic


EFFECT = analytic.model.Kijima1(0.3)


def pump_rate(m):
    changes = {"costs.repair": 800 if m.crew == "hired" else 1400}
    return analytic.cost_rate(
        pmsim.changed(PUMP, changes).decide(period=m.period, replace_after=m.count)
    )


PUMP = pmsim.load("pump")


def test_a_formula_is_optimised_over_real_whole_and_named_decisions():
    periodic, best = build_periodic(), analytic.optimize(PUMP)
    periodic.formula(pump_rate)
    found = pmsim.optimize(periodic)
    exact = {"period": approx(best.scenario.policy.period, 1e-5), "count": 6, "crew": "hired"}
    assert (found.decisions, found.cost_rate) == (exact, approx(best.cost_rate))
    capped = pmsim.optimize(periodic(period=decision(0.1, 0.5), count=decision(1, 3)))
    assert capped.analytic.capped and sum("upper bound" in note for note in capped.notes) == 2


@pytest.mark.slow
def test_without_a_formula_the_search_is_by_simulation():
    found = pmsim.optimize(build_periodic(), seed=1, tolerance=0.02, jobs=1)
    true = pump_rate(found.scenario.namespace())
    assert true < 1.02 * analytic.optimize(PUMP).cost_rate
    assert within(found.cost_rate, true, found.best.stderr) and found.alike


@model
def two_durations(run, age=decision(0.1, 3.0)):
    failed = yield run.operate(run.unit(Weibull(3, 1)), until=age)
    run.pay("replacement", 1.5 if failed else 1)
    yield run.wait(0.3 if failed else 0.03, down=True)


def availability(m):
    up, failed = integrate.quad(lambda t: math.exp(-(t**3)), 0, m.age)[0], -math.expm1(-(m.age**3))
    return up / (up + 0.03 + 0.27 * failed)


@pytest.mark.slow
def test_availability_is_maximised_and_judged():
    story = two_durations(objective=Objective("availability"))
    searched = pmsim.optimize(story, seed=1, tolerance=0.01, jobs=1)
    story.formula(availability)
    best = pmsim.optimize(story)
    assert best.cost_rate >= availability(searched.scenario.namespace()) > best.cost_rate - 0.002
    result = pmsim.validate(story, seed=1, tolerance=0.01)
    assert result.verdict == "agrees" and "availability of" in repr(result)
    assert pmsim.validate(story, claim=best.cost_rate + 0.03, seed=1).verdict == "disagrees"


@pytest.mark.slow
def test_a_constraint_on_availability_binds_or_is_refused():
    def optimum(least):
        story = two_durations(objective=Objective(min_availability=least))
        return pmsim.optimize(story, seed=1, tolerance=0.01, jobs=1)

    assert 0.87 < availability(optimum(0.87).scenario.namespace()) < 0.88
    with pytest.raises(pmsim.InputError, match="min_availability"):
        optimum(0.95)


@pytest.mark.slow
def test_a_formula_is_not_trusted_under_another_objective(mine):
    found = pmsim.optimize(mine(objective=Objective(discount_rate=1)), **QUICK)
    assert found.analytic is None and "another objective" in found.notes[0]


@pytest.mark.slow
def test_departures_bring_a_search_and_a_regret(mine):
    found = pmsim.optimize(mine(departures=Departures(repair_theta=0.2)), **QUICK)
    assert found.decisions["age"] > found.analytic.scenario.decisions["age"]
    assert found.regret.value > found.regret.margin()


@pytest.mark.slow
def test_sweep_and_stress(mine):
    frame = pmsim.sweep(mine, {"fatal": [0, 0.5], "lifetime.shape": [3]}, **QUICK)
    assert frame["verdict"].tolist() == ["agrees"] * 2
    assert frame["age"][0] == approx(2.5 ** (1 / 3), 1e-5)
    result = pmsim.stress(mine, seed=1, tolerance=0.5, jobs=1)
    lifetime = {f"lifetime.{key}" for key in ("shape", "scale", "family")}
    departures = {f"departures.{key}" for key in ("frailty", "repair_theta", "repair_renews")}
    assert {row["key"] for row in result.rows} == {"fatal"} | lifetime | departures
    row = next(row for row in result.rows if (row["key"], row["value"]) == ("lifetime.scale", 0.5))
    world = pmsim.changed(mine, {"lifetime.scale": 0.5})
    kept = pmsim.optimize(world(**result.scenario.decisions)).cost_rate
    assert row["regret"] == approx(kept / pmsim.optimize(world).cost_rate - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["validate", "--neighbours", *FLAGS],
        ["simulate", *FLAGS, "--set", "lifetime.shape=3", "--set", "objective.horizon=4"],
        ["optimize", *FLAGS, "--set", "departures.frailty=0.5"],
        ["sweep", *FLAGS, "--vary", "fatal=0.1,0.3"],
        ["stress", *FLAGS, "--vary", "lifetime.scale=0.7,2"],
        ["trace", "--seed", 1],
    ],
    ids=lambda command: command[0],
)
def test_each_command_takes_a_file_and_gives_json_a_table_and_a_report(file, command, monkeypatch):
    monkeypatch.setattr("pmsim.reports.plot_model.CYCLES", 50)
    name, *flags = command
    outputs = ["--out", file.with_suffix(".csv"), "--report", file.with_suffix(".html")]
    result = cli_json(name, f"{file}:fatal_or_not", *flags, *outputs)
    assert result["scenario"]["parameters"]["age"] == "optimal"
    assert "<img" in file.with_suffix(".html").read_text("utf-8")
    assert len(file.with_suffix(".csv").read_text("utf-8").splitlines()) > 2


def test_only_a_python_file_that_is_named_is_run(file):
    result = file.with_suffix(".json")
    result.write_text(json.dumps(cli_json("optimize", file)))
    assert "own .py file" in cli("optimize", result).stderr
    file.with_suffix(".toml").write_text(f'model = "{file}"')
    assert cli("optimize", file.with_suffix(".toml")).exit_code == 2
    file.write_text(SOURCE + "print('noise')\nother = fatal_or_not(fatal=0.5)\n")
    assert "several models: fatal_or_not, other" in cli("optimize", file).stderr
    assert cli_json("optimize", f"{file}:other")["scenario"]["parameters"]["fatal"] == 0.5
    file.write_text("import pmsim\n1 / 0\n")
    assert "mine.py, line 2 (`1 / 0`): ZeroDivisionError" in cli("optimize", file).stderr


@pytest.mark.slow
def test_workers_and_a_resume_folder_give_the_same_bits(file, eager):
    command, folder = ["simulate", file, "--seed", 1, "--cycles", 7000], file.parent / "saved"
    alone = cli_json(*command, "--jobs", 1)
    assert cli_json(*command, "--jobs", 2, "--resume", folder) == alone
    max(folder.glob("chunk*")).unlink()
    file.write_text("# A comment changes nothing.\n" + SOURCE)
    assert cli_json(*command, "--resume", folder) == alone
    for old, new in (("PRICE = 5", "PRICE = 6"), ("if run.chance", "if not run.chance")):
        file.write_text(SOURCE.replace(old, new))
        assert "belongs to a run with another" in cli(*command, "--resume", folder).stderr


def test_a_trace_is_the_cycle_that_a_run_played(mine):
    story = mine(age=1.5, lifetime=stats.gamma(2, scale=0.3), objective=Objective("total"))
    paid = [
        pmsim.trace(story, seed=5, cycle=cycle).events.query("event == 'pay'") for cycle in range(3)
    ]
    total = sum(events["value"].sum() for events in paid)
    assert total == approx(3 * pmsim.simulate(story, seed=5, cycles=3).cost_rate)
    assert set(paid[0]["line"]) <= {16, 18, 19}


def test_a_scenario_can_be_traced_too():
    events = pmsim.trace(pmsim.load("pump"), seed=1).events
    assert events["event"].tolist().count("maintain") == 5
    assert events["time"].iloc[-1] == approx(6 * 0.997, abs=0.01)


@pytest.mark.slow
def test_a_scipy_lifetime_has_both_interfaces_in_a_formula_and_keeps_them_under_stress(mine):
    story = mine(lifetime=stats.weibull_min(2.5))
    assert pmsim.optimize(story).cost_rate == approx(pmsim.optimize(mine).cost_rate)
    rate = mine.claim.formula
    story.formula(lambda m: sum(rate(m).values()) * m.lifetime.sf(0))
    (row,) = pmsim.stress(story, {"lifetime.family": ["gamma"]}, seed=1, cycles=50).rows
    assert row["regret"] > 0


@pytest.mark.slow
def test_stress_gives_up_on_a_world_with_a_heavy_tail_and_says_so(monkeypatch):
    @model
    def run_to_failure(run):
        yield run.operate(run.unit(Weibull(2, 1)))
        run.pay("replacement", 1)

    monkeypatch.setattr("pmsim.analyses.commands.stress.regret.PATIENCE_EVENTS", 4e4)
    # At 1.5 a life has no finite variance, so no run within the budget would be long enough.
    vary = {"departures.frailty": [0.05, 1.5]}
    mild, wild = pmsim.stress(run_to_failure, vary, seed=1, jobs=1, engine="simpy").rows
    assert mild["note"] is None
    assert "heavy tail" in wild["note"]
    assert wild["simulated"]["cycles"] < 50_000


@pytest.mark.slow
def test_stress_foresees_that_a_run_with_no_finite_variance_would_not_finish():
    # The tail's index is 4/3. By the root of n alone, this run would seem to fit its budget.
    vary = {"departures.frailty": [1.5]}
    (row,) = pmsim.stress(pmsim.load("geometric"), vary, tolerance=0.02, seed=1, jobs=1).rows
    assert "heavy tail" in row["note"]
    assert row["simulated"]["cycles"] < 100_000


def test_stress_does_not_wait_long_for_a_rare_outcome_to_check_a_formula_and_says_so():
    @model
    def rare(run, chance=0.5):
        yield run.wait(1)
        run.pay("upkeep", 1 + run.chance(chance))

    rare.formula(lambda p: 1 + p.chance)
    (row,) = pmsim.stress(rare, {"chance": [1e-6]}, seed=1, jobs=1).rows
    assert "checks the formula never met the outcome true at" in row["note"]
    assert row["simulated"]["cycles"] < 100_000


@pytest.mark.slow
def test_stress_says_where_a_heavy_tail_leaves_a_formula_loosely_checked(monkeypatch):
    @model
    def heavy(run, shape=8.0):
        yield run.wait(1)
        run.pay("damage", run.draw(Loglogistic(shape, 1)))

    @heavy.formula
    def _(p):
        return math.pi / p.shape / math.sin(math.pi / p.shape)

    monkeypatch.setattr("pmsim.analyses.commands.stress.regret.PATIENCE_EVENTS", 4e4)
    (wild,) = pmsim.stress(heavy, {"shape": [1.2]}, seed=1, jobs=1).rows
    assert wild["method"] == "closed form"
    assert "checks the formula met a heavy tail" in wild["note"]


def test_a_sweep_keeps_a_parameter_that_is_named_like_one_of_its_columns():
    @model
    def clashing(run, low=1.0, error=0.1, high=decision(1.0, 2.0)):
        yield run.wait(1)
        run.pay("cost", low + error + high)

    clashing.formula(lambda m: m.low + m.error + m.high)
    vary = {"low": [3, 4], "error": [0.5]}
    frame = pmsim.sweep(clashing(high=2), vary, engine="simpy", seed=1, jobs=1)
    own = frame[["parameters.low", "parameters.error", "parameters.high"]]
    assert own.values.tolist() == [[3, 0.5, 2], [4, 0.5, 2]]
    assert frame["low"].tolist() == approx([5.5, 6.5])
