"""Translates calls, and the yields that wait for them.

A call goes to one of four places: the runtime; a function that is translated too, which may be the
prelude's stand-in for a built-in one; a direct mathematical function; or a look-up.
"""

import ast
import functools
import inspect
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, NamedTuple

from analytic.model import Lifetime
from pmsim.compiler import lookups, prelude, tags
from pmsim.compiler.expressions import evaluate, gathered, test
from pmsim.compiler.iteration import ITERATORS, listed, searched
from pmsim.compiler.mathematics import Direct, direct_form
from pmsim.compiler.scopes import Function, Known, Variable
from pmsim.compiler.writer import NOTHING, Writer
from pmsim.kernel.run import Run
from pmsim.kernel.source import is_users
from pmsim.kernel.units import Part

#: The methods that the runtime has under the same names, and those of them that let time pass.
KERNEL: dict[str, Callable[..., Any]] = {
    name: getattr(Run, name)
    for name in ("unit", "wear", "operate", "wait", "pay", "accrue", "draw", "chance")
} | {"renew": Part.renew}
WAITS = ("operate", "wait")


class Arguments(NamedTuple):
    """The values that a call is given."""

    values: list[str]
    keywords: dict[str, str]

    def after(self, *first: str) -> "Arguments":
        """With some more in front."""
        return Arguments([*first, *self.values], self.keywords)


def _arguments(node: ast.Call, out: Writer, first_is_listed: bool = False) -> Arguments:
    if any(isinstance(one, ast.Starred) for one in node.args) or not all(
        keyword.arg for keyword in node.keywords
    ):
        raise out.refusal("This call with * or **")
    values = [
        (listed if first_is_listed and not place else evaluate)(argument, out)
        for place, argument in enumerate(node.args)
    ]
    return Arguments(values, {str(one.arg): evaluate(one.value, out) for one in node.keywords})


def _matched(
    signature: inspect.Signature,
    given: Arguments,
    default: Callable[[inspect.Parameter], str],
    out: Writer,
) -> list[str]:
    """A value for each parameter."""
    try:
        bound = signature.bind(*given.values, **given.keywords).arguments
    except TypeError as error:
        raise out.refusal(f"This call ({error})") from None
    values = []
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            raise out.refusal("A function that takes **")
        if parameter.kind is parameter.VAR_POSITIONAL:
            values.append(out.container(tags.TUPLE, bound.get(name, ())))
        else:
            values.append(bound[name] if name in bound else default(parameter))
    return values


def call_function(
    function: Function, closure: str, given: Arguments, out: Writer, waits: bool = False
) -> str:
    """Call a function that is translated too. `waits` says if that is under `yield from`."""
    if function.yields != waits:
        raise out.refusal("A generator function without `yield from`, or the reverse,")

    def default(parameter: inspect.Parameter) -> str:
        if function.inner:
            return out.call("nth", closure, parameter.default)
        if prelude.holds(function.origin):
            return out.literal(parameter.default)
        return out.constant(Known(parameter.default, (function.name, "default", parameter.name)))

    values = _matched(function.signature(), given, default, out)
    out.translation.translate(function, out)
    out.function.calls.append(function.name)
    return out.call(function.name, closure, *values)


def _direct(form: Direct, known: Known, given: Arguments, out: Writer) -> str:
    result = out.temporary(NOTHING)
    with out.block(f"if {' | '.join(f'{value}[0]' for value in given.values)} < {tags.NONE}"):
        number = f"{form.name}({', '.join(f'{value}[1]' for value in given.values)})"
        out.emit(f"{result} = finite({form.tag}, 1.0 * {number})")
    with out.block("else"):
        out.emit(f"{result} = {out.look_up(out.ours(known.value), *given)}")
    return result


def _accepts(function: Callable[..., Any], given: Arguments) -> bool:
    try:
        inspect.signature(function).bind(*given.values, **given.keywords)
    except TypeError:
        return False
    return True


def _own_function(value: Any) -> bool:
    if not isinstance(value, FunctionType):
        return False
    return prelude.holds(value) or is_users(value.__code__.co_filename)


def call_known(known: Known, given: Arguments, out: Writer, waits: bool = False) -> str:
    """Call something that is the same in every cycle."""
    value, key = known
    if isinstance(value, prelude.Native):
        return out.call(value.name, *given.values)
    if isinstance(value, functools.partial):
        values = [out.constant(Known(one, (*key, place))) for place, one in enumerate(value.args)]
        named = {name: out.constant(Known(v, (*key, name))) for name, v in value.keywords.items()}
        given = Arguments([*values, *given.values], named | given.keywords)
        return call_known(Known(value.func, (*key, "func")), given, out, waits)
    if _own_function(inspect.getattr_static(type(value), "__call__", None)):
        value = value.__call__
    if isinstance(value, MethodType) and _own_function(value.__func__):
        given = given.after(out.constant(Known(value.__self__, (*key, "self"))))
        value = value.__func__
    if _own_function(value):
        return call_function(out.translation.function_for(value, out), NOTHING, given, out, waits)
    if waits:
        raise out.refusal("This `yield from`")
    form = direct_form(value)
    if form and len(given.values) == form.arguments and not given.keywords:
        return _direct(form, known, given, out)
    stand_in = prelude.stand_in_for(value, len(given.values))
    if stand_in and stand_in is not out.function.origin:
        if isinstance(stand_in, prelude.Native) or _accepts(stand_in, given):
            return call_known(Known(stand_in, (stand_in,)), given, out)
    if not lookups.is_pure(value):
        raise out.refusal(f"A call of {getattr(value, '__name__', type(value).__name__)}")
    return out.look_up(out.call("load", out.translation.constant(known, False)), *given)


def _kernel_call(node: ast.Call, method: ast.Attribute, out: Writer, waits: bool) -> str:
    """Call a method of the run or of a unit."""
    name, owner = method.attr, evaluate(method.value, out)
    if waits != (name in WAITS):
        raise out.refusal(
            "A yield of this" if waits else f"A run.{name} that is not yielded at once"
        )
    if name == "operate":
        spread = len(node.args) == 1 and isinstance(node.args[0], ast.Starred)
        if spread:
            units = out.call("units_in", listed(node.args[0].value, out))  # type: ignore[attr-defined]
        else:
            units = gathered(tags.TUPLE, node.args, out)
        given = _arguments(ast.Call(method, [], node.keywords), out).after(owner, units)
        signature = inspect.signature(lambda run, units, /, *, until=float("inf"): None)
    else:
        given, signature = _arguments(node, out).after(owner), inspect.signature(KERNEL[name])
    values = _matched(signature, given, lambda parameter: out.literal(parameter.default), out)
    out.mark(method.end_lineno or method.lineno)
    result = out.call(name, *values)
    if name == "operate" and not spread:
        out.emit(f"release(run, {units})")
    return result


def _method_call(node: ast.Call, method: ast.Attribute, out: Writer, waits: bool) -> str:
    """Call a method of something whose type is not known until the story runs."""
    if method.attr in KERNEL:
        return _kernel_call(node, method, out, waits)
    owner = evaluate(method.value, out)
    given, result = _arguments(node, out, method.attr == "extend"), out.temporary(NOTHING)
    stand_in = prelude.METHODS.get(method.attr)
    native = bool(stand_in and not waits and _accepts(stand_in, given.after(owner)))
    foreign = f"{owner}[0] == {tags.OBJECT} or {owner}[0] == {tags.TEXT}"
    if native and method.attr in prelude.ON_ANY_OWNER:
        return call_known(Known(stand_in, (stand_in,)), given.after(owner), out)
    with out.block(f"if {foreign if native else True}"):
        function = out.call("attribute", owner, out.translation.text(method.attr))
        out.emit(f"{result} = {looked_up(function, given, out, waits)}")
    if native:
        with out.block("else"):
            called = call_known(Known(stand_in, (stand_in,)), given.after(owner), out)
            out.emit(f"{result} = {called}")
    return result


def looked_up(function: str, given: Arguments, out: Writer, waits: bool = False) -> str:
    """Have Python call a function that was not known beforehand. It can't run a story's steps."""
    if waits:
        raise out.refusal("This `yield from`")
    return out.look_up(function, *given)


def _is_held_natively(value: Any) -> bool:
    return type(value) in (list, tuple, dict, *tags.TAG_OF) or isinstance(value, Lifetime)


def _replaced(node: ast.Call, method: ast.Attribute, out: Writer) -> str:
    """`state._replace(…)`."""
    owner, given = evaluate(method.value, out), _arguments(node, out)
    fields = tags.FIELDS[tags.STATE]
    if given.values or not set(given.keywords) <= set(fields):
        raise out.refusal("This _replace")
    out.emit(f"require({owner}[0] == {tags.STATE})")
    items = [given.keywords.get(name) or out.call("nth", owner, k) for k, name in enumerate(fields)]
    return out.container(tags.STATE, items)


def _call_of_known(node: ast.Call, known: Known, out: Writer, waits: bool) -> str:
    value, first = known.value, node.args[0] if node.args else None
    if value is range:
        return listed(node, out)
    if any(value is maker for maker in ITERATORS):
        raise out.refusal("An iterator that is not looped over at once")
    lazy = isinstance(first, ast.GeneratorExp) and not node.keywords
    if lazy and any(value is one for one in (any, all, next)):
        return searched(value, first, node.args[1:], out)  # type: ignore[arg-type]
    loops_over_it = any(value is one for one in prelude.CONSUMERS)
    if (value is min or value is max) and len(node.args) > 1:
        plain = not (node.keywords or any(isinstance(one, ast.Starred) for one in node.args))
        if plain:
            best, *others = _arguments(node, out).values
            name = "lesser" if value is min else "greater"
            return functools.reduce(lambda one, other: out.call(name, one, other), others, best)
        node = ast.Call(node.func, [ast.Tuple(node.args, ast.Load())], node.keywords)
    return call_known(known, _arguments(node, out, loops_over_it), out, waits)


def _call(node: ast.Call, out: Writer, waits: bool) -> str:
    callee, known = node.func, out.known(node.func)
    if isinstance(callee, ast.Attribute):
        owner = out.known(callee.value)
        if callee.attr == "_replace":
            return _replaced(node, callee, out)
        has_stand_in = owner and _is_held_natively(owner.value) and callee.attr in prelude.METHODS
        if not known or has_stand_in:
            return _method_call(node, callee, out, waits)
    if known:
        return _call_of_known(node, known, out, waits)
    variable = out.scope.get(callee.id) if isinstance(callee, ast.Name) else None
    if isinstance(variable, Variable) and variable.function:
        closure = out.read(variable)
        return call_function(variable.function, closure, _arguments(node, out), out, waits)
    function, given = evaluate(callee, out), _arguments(node, out)
    name = out.translation.dispatcher(given, waits, out)
    return out.call(name, function, *given.values, *given.keywords.values())


@evaluate.register
def _(node: ast.Call, out: Writer) -> str:
    return _call(node, out, waits=False)


def _waited(node: ast.expr | None, out: Writer, delegates: bool) -> str:
    if isinstance(node, ast.IfExp):
        result = out.temporary(NOTHING)
        with out.block(f"if {test(node.test, out)}"):
            out.emit(f"{result} = {_waited(node.body, out, delegates)}")
        with out.block("else"):
            out.emit(f"{result} = {_waited(node.orelse, out, delegates)}")
        return result
    if isinstance(node, ast.Call) and (delegates or getattr(node.func, "attr", "") in WAITS):
        return _call(node, out, waits=True)
    if node:
        evaluate(node, out)  # which has the better reason, if it has one
    raise out.refusal("A yield of anything but run.operate(…) or run.wait(…)")


@evaluate.register
def _(node: ast.Yield | ast.YieldFrom, out: Writer) -> str:
    result = _waited(node.value, out, isinstance(node, ast.YieldFrom))
    out.emit(f"if run.stopped: return {NOTHING}")  # the horizon has come
    return result
