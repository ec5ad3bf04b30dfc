"""Finds the syntax tree of a function, and the names that it binds and reads.

A file may have changed since it was run. So its text counts only if it compiles to the very code
that the function has.
"""

import __future__

import ast
import linecache
import warnings
from collections import Counter
from functools import lru_cache
from types import CodeType, FunctionType
from typing import TypeAlias

from pmsim.kernel.source import codes_in

Definition: TypeAlias = ast.FunctionDef | ast.Lambda


def _compiled(statements: list[ast.stmt], like: CodeType) -> list[CodeType]:
    """The code of some statements, and all the code within that."""
    flags = like.co_flags & __future__.annotations.compiler_flag
    with warnings.catch_warnings(action="ignore"):
        module = compile(ast.Module(statements, []), like.co_filename, "exec", flags, True)
    return list(codes_in(module))


def _holds(node: Definition, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    body = node.body  # a line can have several lambdas, so the columns must tell them apart
    begins, ends = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d and (a, c) != (b, d)]
    inside = all(begins <= first and last <= ends for first, last in spans)
    return (
        (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno) and inside and bool(spans)
    )


@lru_cache(maxsize=256)
def _found_in(text: str, code: CodeType) -> Definition | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text).body
        around = [one for one in statements if code.co_firstlineno <= (one.end_lineno or 0)][:1]
        # A notebook compiles each statement alone, which can give other code than a file does.
        if code not in _compiled(around, code) and code not in _compiled(statements, code):
            return None
    except (SyntaxError, ValueError):
        return None
    nodes = (node for node in ast.walk(ast.Module(statements, [])) if isinstance(node, Definition))
    found = [node for node in nodes if _holds(node, code)]
    return found[-1] if found else None  # of nested lambdas, the innermost


def definition_of(function: FunctionType, sources: dict[str, str]) -> Definition | None:
    """The syntax tree of a function. `sources` has the text of each file that was read so far."""
    code = function.__code__
    # joblib sends a function to its workers without the name of its file, but with its module's.
    for file in (code.co_filename, str(function.__globals__.get("__file__", ""))):
        if found := _found_in(sources.get(file, ""), code):
            return found
        linecache.checkcache(file)
        text = "".join(linecache.getlines(file, function.__globals__))
        if found := _found_in(text, code):
            sources[file] = text
            return found
    return None


def body_of(node: Definition) -> list[ast.stmt]:
    """A function's statements. A lambda has one, which returns."""
    if isinstance(node, ast.Lambda):
        return [ast.copy_location(ast.Return(node.body), node.body)]
    return node.body


def parameters_of(node: Definition) -> list[str]:
    """The names of a function's parameters, in the order of its signature."""
    given = node.args
    every = (*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg)
    return [parameter.arg for parameter in every if parameter]


def defaults_of(node: Definition) -> dict[str, ast.expr]:
    """The expression for each parameter that has a default."""
    given = node.args
    pairs = [
        *zip([*given.posonlyargs, *given.args][::-1], given.defaults[::-1], strict=False),
        *zip(given.kwonlyargs, given.kw_defaults, strict=True),
    ]
    found = {parameter.arg: default for parameter, default in pairs if default}
    return {name: found[name] for name in parameters_of(node) if name in found}


@lru_cache(maxsize=1024)
def own_nodes(node: Definition) -> tuple[ast.AST, ...]:
    """All that a function runs itself: not the bodies of the functions that it defines."""
    pending, found = list[ast.AST](body_of(node)), []
    while pending:
        found.append(part := pending.pop())
        inner = isinstance(part, Definition)
        pending += defaults_of(part).values() if inner else ast.iter_child_nodes(part)  # type: ignore[arg-type]
    return tuple(found)


def names_in(target: ast.AST) -> list[ast.Name]:
    """The variables that an assignment to this sets."""
    names = (node for node in ast.walk(target) if isinstance(node, ast.Name))
    return [name for name in names if isinstance(name.ctx, ast.Store)]


@lru_cache(maxsize=1024)
def bindings(node: Definition) -> Counter[str]:
    """A function's own variables, each with how many places in the source set it."""
    own = own_nodes(node)
    loops = (part for part in own if isinstance(part, ast.comprehension))
    apart = {name for loop in loops for name in names_in(loop.target)}
    counts = Counter(parameters_of(node))
    for part in own:
        if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Load) and part not in apart:
            counts[part.id] += 1
        elif isinstance(part, ast.FunctionDef | ast.MatchAs) and part.name:
            counts[part.name] += 1
        elif isinstance(part, ast.alias):
            counts[(part.asname or part.name).partition(".")[0]] += 1
    for part in ast.walk(node):
        for name in part.names if isinstance(part, ast.Nonlocal) else ():
            if part in own:
                del counts[name]
            elif name in counts:  # an inner function sets it too
                counts[name] += 1
    return counts


@lru_cache(maxsize=1024)
def free_names(node: Definition) -> list[str]:
    """The names that a function, or any within it, takes from outside."""
    names: set[str] = set()
    for part in own_nodes(node):
        if isinstance(part, ast.Name):
            names.add(part.id)
        elif isinstance(part, Definition):
            names.update(free_names(part))
    return sorted(names - set(bindings(node)))


def is_generator(node: Definition) -> bool:
    """Whether a function yields."""
    return any(isinstance(part, ast.Yield | ast.YieldFrom) for part in own_nodes(node))


def code_of(node: Definition, free: list[str], outer: CodeType) -> CodeType:
    """The code of an inner function, with cells for those of these names that it uses."""
    (maker,) = ast.parse(f"def maker({', '.join(free)}): pass").body
    assert isinstance(maker, ast.FunctionDef)
    maker.body = [node if isinstance(node, ast.stmt) else ast.copy_location(ast.Expr(node), node)]
    inner = _compiled([maker], outer)[1].co_consts
    return [code for code in inner if isinstance(code, CodeType)][-1]  # its defaults come first
