"""Translates statements, and whole functions."""

import ast
from collections.abc import Callable
from contextlib import ExitStack
from functools import singledispatch

from pmsim.compiler import methods  # noqa: F401
from pmsim.compiler.expressions import assign, evaluate, made, operate, test
from pmsim.compiler.iteration import Evaluated, iterator, listed
from pmsim.compiler.scopes import Known, Variable, imported
from pmsim.compiler.syntax import Definition, bindings, body_of, own_nodes, parameters_of
from pmsim.compiler.writer import NOTHING, Writer

NAMES: dict[type, str] = {
    ast.Try: "A try statement",
    ast.With: "A with statement",
    ast.ClassDef: "A class",
    ast.Global: "A change to a global",
}


@singledispatch
def execute(node: ast.stmt, out: Writer) -> None:
    """Write the code for a statement."""
    raise out.refusal(NAMES.get(type(node), "This statement"))


def _execute_all(nodes: list[ast.stmt], out: Writer) -> None:
    for node in nodes:
        out.mark(node.lineno)
        execute(node, out)


def _function_named(node: ast.AST) -> tuple[str, Definition] | None:
    """The name and the function, if this is a `def` or gives a name to a lambda."""
    match node:
        case ast.FunctionDef():
            return node.name, node
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Lambda() as function):
            return name, function
    return None


def write_function(out: Writer, given: dict[str, Known | str]) -> None:
    """Write a function's body. `given` has each parameter's value, or the name that holds it."""
    function = out.function
    counts, own = bindings(function.node), own_nodes(function.node)
    for node in own:
        if isinstance(node, ast.Import | ast.ImportFrom):
            out.line = node.lineno
            try:
                modules = imported(node, function.origin)
            except Exception as error:
                raise out.refusal(f"This import ({error})") from None
            if any(counts[name] != 1 for name in modules):
                raise out.refusal("An import of a name that is also set")
            given |= {name: Known(value, (function.name, name)) for name, value in modules.items()}
    for place, name in enumerate(function.cells, 1):
        cell = function.outer[name]
        assert isinstance(cell, Variable)
        out.scope[name] = Variable(out.call("nth", "closure", place), True, cell.function)
    for name, count in counts.items():
        value = given.get(name)
        if isinstance(value, Known) and count == 1:
            out.scope[name] = value
        else:
            out.declare(name, out.constant(value) if isinstance(value, Known) else value)
    for name, node in filter(None, map(_function_named, own)):
        variable = out.scope.get(name)
        if counts[name] == 1 and isinstance(variable, Variable):
            variable.function = out.translation.inner_function(node, out)
    _execute_all(body_of(function.node), out)
    out.emit(f"return {NOTHING}")


def parameters(node: Definition) -> dict[str, str]:
    """What generated source calls each of a function's parameters."""
    return {name: f"a{place}" for place, name in enumerate(parameters_of(node))}


def _define(name: str, node: Definition, out: Writer) -> None:
    variable = out.scope.get(name)
    function = variable.function if isinstance(variable, Variable) else None
    if not function:
        function = out.translation.inner_function(node, out)
        out.translation.passed_around(function)
    assign(ast.Name(name, ast.Store()), made(function, out), out)


@execute.register
def _(node: ast.FunctionDef, out: Writer) -> None:
    if node.decorator_list:
        raise out.refusal("A decorator")
    _define(node.name, node, out)


@execute.register
def _(node: ast.Pass | ast.Nonlocal | ast.Import | ast.ImportFrom, out: Writer) -> None:
    """These were dealt with at the start of the function."""


@execute.register
def _(node: ast.Expr, out: Writer) -> None:
    if not isinstance(node.value, ast.Constant):
        evaluate(node.value, out)


@execute.register
def _(node: ast.Assign, out: Writer) -> None:
    if named := _function_named(node):
        return _define(*named, out)
    value: str | list[str]
    source, unpacks = node.value, isinstance(node.targets[0], ast.Tuple) and len(node.targets) == 1
    if unpacks and isinstance(source, ast.Tuple) and ast.Starred not in map(type, source.elts):
        value = [evaluate(part, out) for part in source.elts]
    else:
        value = (listed if unpacks else evaluate)(source, out)
    for target in node.targets:
        assign(target, value, out)
    return None


@execute.register
def _(node: ast.AnnAssign, out: Writer) -> None:
    if node.value:
        assign(node.target, evaluate(node.value, out), out)


@execute.register
def _(node: ast.AugAssign, out: Writer) -> None:
    target: ast.expr = node.target
    if isinstance(target, ast.Attribute):  # what holds it is worked out only once
        target = ast.Attribute(Evaluated(evaluate(target.value, out)), target.attr)
    elif isinstance(target, ast.Subscript):
        container, index = evaluate(target.value, out), evaluate(target.slice, out)
        target = ast.Subscript(Evaluated(container), Evaluated(index))
    old, change = evaluate(target, out), evaluate(node.value, out)
    if isinstance(node.op, ast.Add):
        assign(target, out.call("add_in_place", old, change), out)
    else:
        assign(target, out.call("in_place", old, operate(node.op, out, old, change)), out)


@execute.register
def _(node: ast.Delete, out: Writer) -> None:
    for target in node.targets:
        if not isinstance(target, ast.Subscript):
            raise out.refusal("A del of anything but an item")
        out.call("remove_at", evaluate(target.value, out), evaluate(target.slice, out))


@execute.register
def _(node: ast.Return, out: Writer) -> None:
    out.emit(f"return {evaluate(node.value, out) if node.value else NOTHING}")


@execute.register
def _(node: ast.Raise, out: Writer) -> None:
    out.emit("require(False)")


@execute.register
def _(node: ast.Assert, out: Writer) -> None:
    if __debug__:
        out.emit(f"require({test(node.test, out)})")


@execute.register
def _(node: ast.If, out: Writer) -> None:
    with out.block(f"if {test(node.test, out)}"):
        _execute_all(node.body, out)
        one_way = out.surely_set
    if node.orelse:
        with out.block("else"):
            _execute_all(node.orelse, out)
            other_way = out.surely_set
        out.surely_set = one_way & other_way


def _pattern_test(pattern: ast.pattern, subject: str, out: Writer) -> ast.expr:
    """An expression for whether a value matches."""
    value = Evaluated(subject)
    match pattern:
        case ast.MatchValue():
            return ast.Compare(value, [ast.Eq()], [pattern.value])
        case ast.MatchSingleton():
            return ast.Compare(value, [ast.Is()], [ast.Constant(pattern.value)])
        case ast.MatchOr():
            return ast.BoolOp(
                ast.Or(), [_pattern_test(one, subject, out) for one in pattern.patterns]
            )
        case ast.MatchAs(pattern=None, name=None):
            return ast.Constant(True)
    raise out.refusal("This pattern")


def _cases(cases: list[ast.match_case], subject: str, out: Writer) -> None:
    done = out.temporary("False")
    for case in cases:
        out.line, pattern = case.pattern.lineno, case.pattern
        with ExitStack() as blocks:
            blocks.enter_context(out.block(f"if not {done}"))
            name = None
            if isinstance(pattern, ast.MatchAs):
                name, pattern = pattern.name, pattern.pattern or ast.MatchAs()
            blocks.enter_context(out.block(f"if {test(_pattern_test(pattern, subject, out), out)}"))
            if name:
                assign(ast.Name(name, ast.Store()), subject, out)
            if case.guard:
                blocks.enter_context(out.block(f"if {test(case.guard, out)}"))
            out.emit(f"{done} = True")
            _execute_all(case.body, out)


@execute.register
def _(node: ast.Match, out: Writer) -> None:
    _cases(node.cases, evaluate(node.subject, out), out)


def _loop(node: ast.While | ast.For, begin_turn: Callable[[], None], out: Writer) -> None:
    broken = out.temporary("False") if node.orelse else None
    with out.block("while True"):
        out.mark(node.lineno)
        out.emit("turn(run)")
        begin_turn()
        out.loops.append(broken)
        _execute_all(node.body, out)
        out.loops.pop()
    if broken:
        with out.block(f"if not {broken}"):
            _execute_all(node.orelse, out)


@execute.register
def _(node: ast.While, out: Writer) -> None:
    # Even `while True` is written with a way out, since Numba can't type a function without one.
    _loop(node, lambda: out.emit(f"if not {test(node.test, out)} or run.stopped: break"), out)


@execute.register
def _(node: ast.For, out: Writer) -> None:
    advance = iterator(node.iter, out)
    _loop(node, lambda: assign(node.target, advance(), out), out)


@execute.register
def _(node: ast.Break, out: Writer) -> None:
    if broken := out.loops[-1]:
        out.emit(f"{broken} = True")
    out.emit("break")


@execute.register
def _(node: ast.Continue, out: Writer) -> None:
    out.emit("continue")
