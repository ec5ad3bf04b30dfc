"""`yield run.wait(event)` does what `yield event` does, when the event is an exception."""

import pytest
import simpy
from pytest import approx

import pmsim
from analytic.model import InputError, Objective


def breaks(run, after=1.0):
    yield run.wait(after)
    raise ValueError("no spare")


def caught(run, wait):
    try:
        yield wait(run.env.process(breaks(run)))
    except ValueError as error:
        run.pay(str(error), run.now)


def already_failed(run, wait):
    job = run.env.process(breaks(run))
    for _ in range(2):
        try:
            yield wait(job)
        except ValueError:
            run.pay("caught", run.now)


def in_a_condition(run, wait):
    try:
        yield wait(run.env.process(breaks(run))) | run.wait(5)
    except ValueError:
        run.pay("caught", run.now)


def of_a_condition(run, wait):
    try:
        yield wait(run.env.process(breaks(run)) & run.env.timeout(5))
    except ValueError:
        run.pay("caught", run.now)


def by_two_processes(run, wait):
    job = run.env.process(breaks(run))

    def waiter():
        try:
            yield wait(job)
        except ValueError:
            run.pay("caught", run.now)

    yield run.env.process(waiter()) & run.env.process(waiter())


def job_interrupted(run, wait):
    job = run.env.process(breaks(run, after=5))
    run.env.timeout(1).callbacks.append(lambda _: job.interrupt())
    try:
        yield wait(job)
    except simpy.Interrupt:
        run.pay("caught", run.now)


def uncaught(run, wait):
    yield wait(run.env.process(breaks(run)))


def given_up(run, wait):
    try:
        yield wait(run.env.process(breaks(run))) | run.wait(0.5)
        yield run.wait(5)
    except ValueError:
        run.pay("caught", run.now)


def simulated(steps, plain):
    @pmsim.model
    def story(run):
        yield from steps(run, (lambda event: event) if plain else run.wait)

    return pmsim.simulate(story(objective=Objective("total")), cycles=8, seed=1, jobs=1)


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize(
    ("steps", "costs"),
    [
        (caught, {"no spare": 1}),
        (already_failed, {"caught": 2}),
        (in_a_condition, {"caught": 1}),
        (of_a_condition, {"caught": 1}),
        (by_two_processes, {"caught": 2}),
        (job_interrupted, {"caught": 1}),
    ],
)
def test_the_story_catches_the_exception(steps, costs, plain):
    assert simulated(steps, plain).components == approx(costs)


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("steps", [uncaught, given_up])
def test_an_exception_that_nothing_takes_names_its_line(steps, plain):
    with pytest.raises(InputError, match=r"`raise ValueError.*ValueError: no spare"):
        simulated(steps, plain)


def test_downtime_ends_with_the_exception():
    @pmsim.model
    def story(run):
        try:
            yield run.wait(run.env.process(breaks(run)), down=True)
        except ValueError:
            yield run.wait(3)

    assert pmsim.simulate(story, cycles=8, seed=1, jobs=1).availability == approx(0.75)
